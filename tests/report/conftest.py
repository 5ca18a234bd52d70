import numpy as np
import pytest
from PIL import Image


@pytest.fixture(scope="session")
def add_previews():
    """Give the first two images' records crops of noise, each restored one off by its PSNR."""

    def add(folder, records, side=32):
        (folder / "previews").mkdir(exist_ok=True)
        original = np.random.default_rng(0).integers(0, 200, (side, side), dtype=np.uint8)
        for record in records:
            if record["image"] in ("image0", "image1") and record["status"] == "ok":
                offsets = {"original": 0, "degraded": 50, "restored": round(40 - record["psnr"])}
                record["previews"] = {kind: f"{offset}.png" for kind, offset in offsets.items()}
                for offset in offsets.values():
                    if not (path := folder / "previews" / f"{offset}.png").exists():
                        Image.fromarray(original + offset).save(path)
        return records

    return add


@pytest.fixture
def suite_records(make_records):
    """Two tracks of one task with a reference, and a board that the overall mean leaves out."""
    rng, base = np.random.default_rng(0), np.array([30.0, 25, 35, 28])
    records = make_records(
        {"none": base + 0.5}, degradation="A", solver="smooth", display={"solver": "SMOOTH"}
    )
    for order, (task, track) in enumerate([("A", "one"), ("A", "two"), ("B", None)]):
        for name, gain in {"dct": 0, "wide": 1 + 2 * order, "mine": -1}.items():
            records += make_records(
                {name: base + gain + rng.normal(0, 0.02, 4)},
                degradation=task,
                solver=f"solver{order}",
                board={"task": task, "track": track, "order": order},
                display={"transform": name.upper()},
                redundancy=4.0 if name == "wide" else 1.0,
                **({"added": True} if name == "mine" else {"shipped": True, "machine": "far"}),
            )
    for record in records:
        first = base[int(record["image"][-1])] - 0.5 if record["degradation"] == "A" else np.inf
        record.update(first_estimate_psnr=float(first), ssim=1 - record["psnr"] / 100)
    return records
