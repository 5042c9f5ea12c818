"""`labeling serve`: OSRM's HTTP API, the label file and its page, as an ASGI application on uvicorn.

A request passes through `connections`, `application`, `parsing`, `scheduling` and `services`.
"""
