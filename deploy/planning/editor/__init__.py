"""What stands behind the page on which a site is drawn: its file, and the routes that change it."""
