import random

import pytest

from rampsight.core import InputError, Rig
from rampsight.core.io.text import MAX_YAML_BYTES, read_text, read_yaml

RIG = '# Süd, 11°\nversion: 1\nlidar:\n    rpy_deg: [-1e-1, 0, 45]\n    topic: "/points"\n'
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    "content",
    [
        *(RIG.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        RIG.replace("    ", "\t").replace("\n", "\r\n").encode(),
        RIG.replace(" ", "\xa0").replace("[-", "[−").replace('"/points"', "“/points”").encode(),
        f"```yaml\n---\n{RIG.replace('45', '045')}---\n```".encode(),
    ],
    ids=range(8),
)
def test_a_rig_means_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "rig.yaml").write_bytes(content)
    lidar = Rig.load(tmp_path / "rig.yaml").lidar
    assert (lidar.rpy_deg, lidar.topic) == ((-0.1, 0, 45), "/points")


@pytest.mark.parametrize(
    ("encoding", "letters"),
    [
        *((each, "吠绰鉴厩琉Мемеçõ°²µ") for each in ("utf-8", "utf-8-sig", "utf-16")),
        *((each, "äöüßéç°²µ") for each in ("utf-8", "cp1252", "utf-16-le", "utf-16-be")),
    ],
)
def test_a_few_rare_letters_do_not_change_the_encoding(tmp_path, encoding, letters):
    rng = random.Random(0)
    for _ in range(40):
        word = (
            " ".join(rng.choices(letters, k=2)) if encoding == "cp1252" else "".join(rng.sample(letters, 4))
        )
        text = f"# {word}\n" + "a: [1, 0.5]\n" * rng.randrange(1, 9)
        (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
        assert read_text(tmp_path / "a.yaml") == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RIG + "lidar: {}", "line 6: `lidar` is given twice"),
        (RIG + "---\n" + RIG, "2 YAML documents"),
        ("[" * 100, "nests deeper"),
        (LAUGHS, "aliases"),
        ("a: &a [*a]", "aliases"),
        ("#" * (MAX_YAML_BYTES + 1), "is larger"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("a: !!bool maybe", "not valid YAML"),
        ("a: 2024-13-45", "not valid YAML"),
    ],
    ids=range(9),
)
def test_ambiguous_or_boundless_yaml_is_refused(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_yaml(tmp_path / "a.yaml")
