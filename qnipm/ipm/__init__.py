"""The interior point loop and its steps."""
