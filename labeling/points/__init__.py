"""Points in a metric space, where every two are joined by a leg."""
