"""Secured links for the tests: the recordings, and scripted ones in real TLS."""

import ssl
from functools import cache

from samples.secured import CLIENT, SERVER, context, identity
from tests.support.paths import CASES

SECURED = CASES / "secured"
authority = cache(lambda name="authority": identity(name))


def contexts(key_log=None, suite=None, client=(), server=()):
    """A client's and a server's. `suite` chooses TLS 1.2, and the last two replace an end's identity."""
    own = [
        each if each != () else identity(name, authority())
        for name, each in (("ixl", client), ("tds", server))
    ]
    made = context(CLIENT, own[0], authority(), key_log), context(SERVER, own[1], authority())
    for each in made if suite else ():
        each.maximum_version = ssl.TLSVersion.TLSv1_2
        each.set_ciphers(f"{suite}:@SECLEVEL=0")
    return made
