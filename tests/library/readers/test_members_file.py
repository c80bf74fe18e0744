"""A list of new members."""

from wattfair.readers.members import read_members


def test_a_markdown_fence_is_no_member(tmp_path):
    (path := tmp_path / "members.csv").write_text("```csv\nparticipant\nana\nben\n```\n")
    assert read_members(path) == ["ana", "ben"]
