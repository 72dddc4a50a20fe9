"""SCI: from telegrams to PDI connections, and from those to the states of elements.

A telegram comes from RaSTA to its connection's `link`. When it is first seen, `decoder` reads it, `routing`
finds its PDI connection, and `inspection` learns from it. When its turn has come, that connection's
`follower` hands it to the checks in `rules`, whose events `check` lists.
"""
