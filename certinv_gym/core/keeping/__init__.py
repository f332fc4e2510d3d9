"""Books that we do not simulate: their audit, the ``Certifier`` and its file."""
