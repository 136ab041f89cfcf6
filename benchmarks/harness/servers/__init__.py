"""Real servers under real clients. Each module measures one run of one server."""
