"""What makes a package a service: its database, mailbox, bus and process shell."""
