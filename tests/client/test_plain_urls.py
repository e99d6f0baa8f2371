"""A Redis URL without TLS never takes an option that promises it."""

import pytest

from dupwatch import SettingsError
from dupwatch.client import urls


@pytest.mark.parametrize("option", ["ssl=true", "ssl=1", "ssl", "ssl_ca_certs=ca.pem", "ssl_cert_reqs=none"])
@pytest.mark.parametrize("url", ["redis://:secret@localhost", "redis+sentinel://:secret@localhost/main", "unix:///a"])
def test_a_tls_option_is_refused(url, option):
    with pytest.raises(SettingsError, match="only rediss:// uses TLS") as refusal:
        urls.parse(f"{url}?{option}", None)
    assert "secret" not in str(refusal.value)


def test_an_option_that_agrees_with_the_scheme_is_accepted():
    assert not urls.parse("redis://localhost?ssl=False", None).uses_tls
    assert urls.parse("rediss://localhost?ssl=true", None).uses_tls
