import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.counts.strata import EVERYONE
from monitor.fingerprint import fingerprint

SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
PLAIN = st.recursive(SCALARS, lambda v: st.lists(v) | st.lists(v).map(tuple) | st.dictionaries(st.text(), v))


@given(PLAIN)
def test_plain_values_are_hashed_as_python_literals(value):
    assert fingerprint(value) == hashlib.sha256(repr((value,)).encode()).hexdigest()[:24]


@pytest.mark.parametrize("value", [EVERYONE, np.float64(1), {1}, object()])
def test_a_value_whose_text_holds_a_name_from_the_code_is_refused(value):
    with pytest.raises(TypeError, match="no stored form"):
        fingerprint([value])
