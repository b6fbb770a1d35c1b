from polars.testing import assert_frame_equal

from sample_data.generator.tables import all_tables
from tests.builders import ROOT


def test_the_committed_files_are_what_the_generator_writes(sample):
    generated = all_tables()
    assert generated.keys() == sample.keys()
    for name, rows in generated.items():
        assert_frame_equal(rows, sample[name], rel_tol=1e-3)  # Another processor may round apart.


def test_it_stays_under_ten_megabytes():
    assert sum(path.stat().st_size for path in (ROOT / "sample_data").glob("*.parquet")) < 10**7
