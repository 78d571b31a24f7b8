"""Tables, the terminal, the page and the figures' style, for every command."""
