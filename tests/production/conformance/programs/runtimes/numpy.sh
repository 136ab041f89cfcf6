# shellcheck shell=bash
# NumPy's extension modules, with BLAS and LAPACK.
# Runs: python3
python3 - <<'EOF'
import pickle, zlib
import numpy as np

random = np.random.default_rng(1)
for size in range(20, 260, 20):
    matrix = random.integers(0, 100, (size, size))
    solved = np.linalg.solve(matrix + 1000 * np.eye(size), np.ones(size))
    grown = np.concatenate([np.sort(matrix @ matrix, axis=None)] * 9)
    spectrum = abs(np.fft.rfft(grown)).max()
    print(f"{solved.sum():.6f} {spectrum:.6g}", zlib.crc32(pickle.dumps(np.unique(grown))))
EOF
