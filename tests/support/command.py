"""Running the command as a user does."""

import subprocess
import sys


def command(*arguments):
    return [sys.executable, "-m", "labeling", *map(str, arguments)]


def run(*arguments, status=0, **options):
    result = subprocess.run(command(*arguments), capture_output=True, text=True, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr
    return result


def error_of(*arguments, **options):
    """The one line of a command that must fail."""
    message = run(*arguments, status=1, **options).stderr.splitlines()[-1]
    assert message.startswith("error: ")
    return message
