"""RaSTA: from datagrams to connections that hand on each telegram once."""
