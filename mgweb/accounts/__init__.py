"""Users, their API tokens, and invitations."""
