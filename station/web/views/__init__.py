"""What the API and the WebSocket say, as typed documents."""
