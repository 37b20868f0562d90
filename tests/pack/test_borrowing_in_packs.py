"""A meta-analysis in a pack, and an effective sample size that an older pack got wrong."""

import zipfile

from helpers import DATA, command


def test_a_negative_size_in_an_older_pack_is_a_correction_and_no_fault(tmp_path):
    with zipfile.ZipFile(DATA / "pack_negative_size.zip") as pack:
        pack.extractall(tmp_path)
    done = command("verify", tmp_path)
    said = " ".join(done.stdout.split())
    assert done.returncode == 0 and "Corrected result" in said and "-3.04" in said
    table = tmp_path / "tables/table_03_priors.csv"
    table.write_text(table.read_text().replace("0.975,0,2", "0.975,-1,2"))
    done = command("verify", tmp_path)
    assert done.returncode == 1 and "Corrected" not in done.stdout
