"""The rules on TLS and DTLS."""
