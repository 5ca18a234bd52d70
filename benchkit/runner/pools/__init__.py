"""Where jobs run. This code runs in the command's process."""
