"""The inside of flowdaq. Programs import `flowdaq`; nothing here is public."""
