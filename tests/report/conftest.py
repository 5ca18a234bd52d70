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
