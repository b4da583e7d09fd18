"""The HTTP application: routes, request bodies, access and errors."""
