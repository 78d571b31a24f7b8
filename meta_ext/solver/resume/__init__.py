"""How a call goes on with a folder, and when it refuses one."""
