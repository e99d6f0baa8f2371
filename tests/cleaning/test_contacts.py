import pytest

from dupwatch.cleaning.contacts import contacts_in


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("See HTTPS://www.Prize.example/Claim/, or prize.example/Claim!", [("link", "prize.example/Claim")]),
        ('<a href="http://a.example/x?y=1&amp;z=2">here</a>', [("link", "a.example/x?y=1&z=2")]),
        ("go to MONEYGQ.COM now", [("link", "moneygq.com")]),
        ("点击http://t.example/abc领取", [("link", "t.example/abc")]),
        ("Ring +44 (0)7700 900-123.", [("phone", "+4407700900123")]),
        ("0 7 7 0 0 9 0 0 1 2 3 or ０７７００９００１２３", [("phone", "07700900123")]),
        ("加微信13800138000咨询", [("phone", "13800138000")]),
        ("Write to @Lucky_Bob. Or Bob@mail.example!", [("handle", "@lucky_bob"), ("handle", "bob@mail.example")]),
        ("On 2026-03-01 or 01.03.2026, in 2019 2020, for $1234567 or 1.000.000 views.Then pi is 3.14159265", []),
    ],
)
def test_contacts(text, expected):
    assert contacts_in(text) == expected
