"""The file readers behind the command line. Nothing here is public."""
