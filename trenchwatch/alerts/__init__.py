"""Alert state, messages, the outbox and its channels."""
