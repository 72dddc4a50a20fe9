"""The scapy layers, which build and dissect packets for users. The analysis does not use them."""
