"""TLS, DTLS and OPC UA security: records and chunks in, their plaintext out."""
