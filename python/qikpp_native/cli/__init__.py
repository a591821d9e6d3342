"""The `qikpp` command line. Nothing here is public."""
