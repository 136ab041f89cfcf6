# The commands for gdb. They run `safealloc inspect`.
exports_files(["safealloc_gdb.py"])
