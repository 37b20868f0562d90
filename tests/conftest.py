"""Fixtures that several folders use."""

import pytest

pytest.register_assert_rewrite("helpers")

from helpers import command  # noqa: E402


@pytest.fixture
def write(tmp_path):
    def write(text, name="study.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.fixture
def folder(tmp_path):
    assert command("init", tmp_path).returncode == 0
    return tmp_path
