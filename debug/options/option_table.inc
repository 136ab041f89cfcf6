// Every option, declared once. The members of Options, the parser, `help`, `safealloc options` and
// docs/options.md all follow from this table; after a change, run scripts/update-option-docs.
//
//   SAFEALLOC_OPTION(type, name, default, fields of OptionSpec in their order...)
//
// The type is bool, size_t, double (0 to 1), OptionText, or an enum with `.choices` in its order.
// A size_t with `.bare` may stand alone or be `on`, which mean that value, or be `off`, which is 0.
// No include guard: each user defines the macro and includes the table.

// clang-format off
SAFEALLOC_OPTION_GROUP("General")
SAFEALLOC_OPTION(Level, level, Level::kBasic,
    .choices = "basic light comprehensive fence",
    .help = "The set of checks. SAFEALLOC_LEVEL sets it too.")
SAFEALLOC_OPTION(OptionText, program, "",
    .help = "Apply the settings only in processes of this name.")
SAFEALLOC_OPTION(bool, redirect_libc, false,
    .default_text = "on if the program links dlopen or dlsym",
    .help = "Make libc's own malloc symbols lead here, for RTLD_DEEPBIND plugins and ctypes.")
SAFEALLOC_OPTION(bool, verbose, false,
    .help = "Print the version, the level and the options at start-up, and the signals in use.")
SAFEALLOC_OPTION(bool, help, false,
    .help = "Print this table at start-up.")

SAFEALLOC_OPTION_GROUP("Reports")
SAFEALLOC_OPTION(OnError, on_error, OnError::kAbort,
    .choices = "abort continue exit",
    .help = "What follows a report. With continue, the bad operation is skipped.")
SAFEALLOC_OPTION(bool, abort_on_error, false,
    .then = [](Options& o) { o.on_error = o.abort_on_error ? OnError::kAbort : OnError::kContinue; },
    .help = "The same as on_error=abort.")
SAFEALLOC_OPTION(size_t, error_exit_code, 1,
    .max = 255,
    .help = "The exit status for on_error=exit.")
SAFEALLOC_OPTION(ReportFormat, report_format, ReportFormat::kText,
    .choices = "text android json esp",
    .help = "The form of reports.")
SAFEALLOC_OPTION(OptionText, log_file, "",
    .unit = Unit::kPath,
    .help = "Append all output to this file instead of standard error. %p is the pid.")

SAFEALLOC_OPTION_GROUP("Checks")
SAFEALLOC_OPTION(bool, dealloc_mismatch, false,
    .default_text = "on from comprehensive up",
    .help = "Report malloc, new and new[] mixed up, and a sized delete with a wrong size.")
SAFEALLOC_OPTION(bool, check_calls, false,
    .default_text = "on from comprehensive up",
    .help = "Check the heap bytes that memcpy, printf, write and their like read and write.")
SAFEALLOC_OPTION(bool, check_uninitialised, false,
    .aliases = "check_uninitialized",
    .help = "Report heap bytes that were never written when they leave the process.")
SAFEALLOC_OPTION(bool, check_at_exit, false,
    .default_text = "on from light up, or with guards, fills or stacks",
    .help = "At exit, check the blocks that were never freed and those that are free.")
SAFEALLOC_OPTION(size_t, front_guard, 0,
    .unit = Unit::kBytes, .min = 1, .max = 16384, .bare = 32, .default_text = "the level's",
    .help = "Bytes of 0xaa before each block, rounded up to a multiple of 16.")
SAFEALLOC_OPTION(size_t, rear_guard, 0,
    .unit = Unit::kBytes, .min = 1, .max = 16384, .bare = 32, .default_text = "the level's",
    .help = "Bytes of 0xbb after each block.")
SAFEALLOC_OPTION(size_t, guard, 0,
    .aliases = "guards", .unit = Unit::kBytes, .min = 1, .max = 16384, .bare = 32,
    .default_text = "the level's", .also_sets = "front_guard rear_guard",
    .help = "Sets front_guard and rear_guard.")
SAFEALLOC_OPTION(size_t, fill_on_alloc, 0,
    .unit = Unit::kBytes, .min = 1, .bare = SIZE_MAX, .default_text = "the level's",
    .help = "Fill at most this much of each new block with 0xeb, except for calloc.")
SAFEALLOC_OPTION(size_t, fill_on_free, 0,
    .unit = Unit::kBytes, .min = 1, .bare = SIZE_MAX, .default_text = "the level's",
    .help = "Fill at most this much of each freed block with 0xef.")
SAFEALLOC_OPTION(size_t, fill, 0,
    .unit = Unit::kBytes, .min = 1, .bare = SIZE_MAX, .default_text = "the level's",
    .also_sets = "fill_on_alloc fill_on_free",
    .help = "Sets fill_on_alloc and fill_on_free.")
SAFEALLOC_OPTION(size_t, expand_alloc, 0,
    .unit = Unit::kBytes, .min = 1, .max = 16384, .bare = 16,
    .help = "Add this many bytes to every request.")
SAFEALLOC_OPTION(size_t, quarantine, 0,
    .unit = Unit::kBytes, .bare = kDefaultQuarantineBytes,
    .default_text = "64M from comprehensive up",
    .help = "Keep this many bytes of freed blocks from reuse, and report writes to them.")
SAFEALLOC_OPTION(size_t, free_track, 0,
    .min = 1, .max = 16384, .bare = 100,
    .help = "Keep this many freed blocks from reuse, filled with 0xef, and report writes to them.")
SAFEALLOC_OPTION(bool, verify_pointers, false,
    .help = "Keep a record of each block, and check each pointer against it.")
SAFEALLOC_OPTION(size_t, check_every, 0,
    .default_text = "never",
    .help = "Check the whole heap before every Nth allocation or release. 0 is never.")

SAFEALLOC_OPTION_GROUP("Leaks")
SAFEALLOC_OPTION(bool, leak_check, false,
    .help = "At exit, report the blocks that no pointer leads to. Turns stacks on.")
SAFEALLOC_OPTION(size_t, leak_exit_code, 23,
    .max = 255,
    .help = "The exit status when leak_check finds leaks. 0 keeps the program's own.")
SAFEALLOC_OPTION(bool, check_unreachable_on_signal, false,
    .help = "Check for leaks on signal 48.")
SAFEALLOC_OPTION(OptionText, suppressions, "",
    .unit = Unit::kPath,
    .help = "Errors and leaks not to report, in LeakSanitizer's or Valgrind's format. Turns stacks on.")

SAFEALLOC_OPTION_GROUP("Fences")
SAFEALLOC_OPTION(size_t, fence_sample, 0,
    .min = 1, .max = 1'000'000'000, .bare = 5000,
    .help = "Below the fence level, fence about one allocation in this many.")
SAFEALLOC_OPTION(FenceSide, fence_side, FenceSide::kAfter,
    .choices = "after before random", .default_text = "after; random for fence_sample",
    .help = "The side on which a block touches its inaccessible page.")
SAFEALLOC_OPTION(size_t, fence_align, 16,
    .unit = Unit::kBytes, .min = 1, .max = 4096,
    .help = "The alignment of fenced blocks, rounded up to a power of two. 1 is exact to the byte.")
SAFEALLOC_OPTION(size_t, fence_min_size, 0,
    .unit = Unit::kBytes, .default_text = "none",
    .help = "Fence no smaller block.")
SAFEALLOC_OPTION(size_t, fence_max_size, SIZE_MAX,
    .unit = Unit::kBytes, .default_text = "none",
    .help = "Fence no larger block.")
SAFEALLOC_OPTION(size_t, fence_memory, 2 * kGiB,
    .unit = Unit::kBytes, .default_text = "2G; 8M for fence_sample",
    .help = "The budget for the memory that fences add, counted as one page for each live block.")
SAFEALLOC_OPTION(FenceMethod, fence_method, FenceMethod::kAuto,
    .choices = "auto mprotect",
    .help = "How pages are made inaccessible. auto prefers the kernel's guard markers.")

SAFEALLOC_OPTION_GROUP("Stacks")
SAFEALLOC_OPTION(size_t, backtrace, 0,
    .aliases = "bt", .min = 1, .max = 256, .bare = kDefaultFrames,
    .default_text = "16 from comprehensive up",
    .help = "Record this many frames of each allocation and free.")
SAFEALLOC_OPTION(size_t, backtrace_enable_on_signal, 0,
    .aliases = "bt_en_on_sig", .min = 1, .max = 256, .bare = kDefaultFrames,
    .then = [](Options& o) {
      if (o.backtrace != 0 && o.backtrace_enable_on_signal != 0) o.backtrace = o.backtrace_enable_on_signal;
    },
    .help = "Signal 45 turns recording on and off. It starts off, unless backtrace is on.")
SAFEALLOC_OPTION(size_t, backtrace_min_size, 0,
    .aliases = "bt_min_sz", .unit = Unit::kBytes, .min = 1, .default_text = "none",
    .help = "Record no stack for a smaller block.")
SAFEALLOC_OPTION(size_t, backtrace_max_size, SIZE_MAX,
    .aliases = "bt_max_sz", .unit = Unit::kBytes, .min = 1, .default_text = "none",
    .help = "Record no stack for a larger block.")
SAFEALLOC_OPTION(size_t, backtrace_size, 0,
    .aliases = "bt_sz", .unit = Unit::kBytes, .min = 1, .default_text = "none",
    .also_sets = "backtrace_min_size backtrace_max_size",
    .help = "Record stacks only for blocks of this size.")
SAFEALLOC_OPTION(bool, backtrace_full, false,
    .aliases = "bt_full",
    .help = "Add each frame's module and function to heap dumps.")
SAFEALLOC_OPTION(size_t, free_track_backtrace_num_frames, kDefaultFrames,
    .max = 256, .bare = kDefaultFrames,
    .help = "The frames that free_track records of each free.")
SAFEALLOC_OPTION(size_t, stack_memory, 64 * kMiB,
    .unit = Unit::kBytes, .min = 64 * kKiB, .max = 4 * kGiB,
    .help = "The budget for stored stacks.")
SAFEALLOC_OPTION(bool, symbolize, true,
    .help = "Run the safealloc command to put functions, files and lines into reports.")
SAFEALLOC_OPTION(OptionText, symbolizer, "",
    .unit = Unit::kPath, .default_text = "the one installed with the library",
    .help = "The path of that command.")

SAFEALLOC_OPTION_GROUP("Dumps and records")
SAFEALLOC_OPTION(bool, stats_at_exit, false,
    .aliases = "log_allocator_stats_on_exit",
    .help = "Print the heap's statistics at exit.")
SAFEALLOC_OPTION(bool, log_allocator_stats_on_signal, false,
    .help = "Print the heap's statistics on signal 49.")
SAFEALLOC_OPTION(bool, leak_track, false,
    .help = "List every block that is live at exit, reachable or not.")
SAFEALLOC_OPTION(bool, backtrace_dump_on_exit, false,
    .aliases = "bt_dmp_on_ex",
    .help = "Write a heap dump to PREFIX.PID.exit.txt at exit. Needs stacks.")
SAFEALLOC_OPTION(OptionText, backtrace_dump_prefix, "backtrace_heap",
    .aliases = "bt_dmp_pre", .unit = Unit::kPath,
    .help = "The PREFIX of heap dumps. With a backtrace option, signal 47 writes PREFIX.PID.txt.")
SAFEALLOC_OPTION(size_t, record_allocs, 0,
    .min = 1, .max = kMaxCallRecords, .bare = 8'000'000,
    .help = "Record up to this many calls. Signal 46 writes the records and clears them.")
SAFEALLOC_OPTION(OptionText, record_allocs_file, "record_allocs.txt",
    .unit = Unit::kPath,
    .help = "The FILE that the records go to.")
SAFEALLOC_OPTION(bool, record_allocs_on_exit, false,
    .help = "Write the records to FILE.PID at exit. Needs record_allocs.")

SAFEALLOC_OPTION_GROUP("Heap profiler")
SAFEALLOC_OPTION(OptionText, profile, "",
    .unit = Unit::kPath,
    .help = "Sample the heap, and write PREFIX.PID.N.heap at exit and on signal 47.")
SAFEALLOC_OPTION(size_t, profile_sample, 512 * kKiB,
    .unit = Unit::kBytes, .min = 1, .max = 1024 * kGiB,
    .help = "The mean number of allocated bytes between samples. 1 counts every block.")
SAFEALLOC_OPTION(bool, profile_active, true,
    .help = "When off, sampling waits for signal 45, which starts and stops it.")
SAFEALLOC_OPTION(size_t, profile_interval, 0,
    .unit = Unit::kBytes, .default_text = "never",
    .help = "Also write a profile each time this much more has been allocated.")
SAFEALLOC_OPTION(size_t, profile_growth, 0,
    .unit = Unit::kBytes, .default_text = "never",
    .help = "Also write a profile each time the heap's peak has risen by this much.")
SAFEALLOC_OPTION(size_t, profile_period, 0,
    .unit = Unit::kMilliseconds, .default_text = "never",
    .help = "Also write a profile this often, as long as it changes.")
SAFEALLOC_OPTION(bool, profile_peak, false,
    .help = "Keep the profile of the heap's peak in PREFIX.PID.peak.heap.")

SAFEALLOC_OPTION_GROUP("Injected failures")
SAFEALLOC_OPTION(size_t, fail_after, SIZE_MAX,
    .default_text = "none",
    .help = "This many allocations succeed, and the rest fail.")
SAFEALLOC_OPTION(double, fail_rate, 0,
    .help = "Each allocation fails with this probability.")
SAFEALLOC_OPTION(size_t, fail_seed, 0,
    .help = "Chooses which allocations fail_rate hits. One seed gives the same ones in every run.")
SAFEALLOC_OPTION(size_t, fail_count, SIZE_MAX,
    .min = 1, .default_text = "no limit",
    .help = "Inject no more than this many failures.")

SAFEALLOC_OPTION_GROUP("Memory")
SAFEALLOC_OPTION(size_t, thread_cache_total, 32 * kMiB,
    .unit = Unit::kBytes,
    .default_text = "no bound",
    .help = "A hard bound on all threads' caches together. Without it they follow the busy threads.")
SAFEALLOC_OPTION(size_t, release_delay, 1000,
    .unit = Unit::kMilliseconds,
    .help = "How long free pages wait for reuse before they go back to the system.")
SAFEALLOC_OPTION(bool, background_thread, false,
    .help = "Start a thread that gives memory back when the program has stopped allocating.")
SAFEALLOC_OPTION(bool, huge_pages, true,
    .help = "Ask for transparent huge pages once the heap is large.")
SAFEALLOC_OPTION(size_t, heap_limit, 0,
    .unit = Unit::kBytes, .default_text = "none",
    .help = "Allocations fail once the heap would pass this size. 0 is no limit.")
// clang-format on
