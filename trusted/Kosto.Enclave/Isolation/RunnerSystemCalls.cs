namespace Kosto.Enclave.Isolation;

/// <summary>
/// All that a runner may ask of the kernel while it holds a job. No call here takes a path, makes a socket or a
/// process, or acts on another process, though the clock calls can read one's processor time. So native code in a
/// runner changes nothing but its own memory, and talks only to its host.
/// </summary>
internal static class RunnerSystemCalls
{
    // CLONE_VM, FS, FILES, SIGHAND, THREAD, SYSVSEM, SETTLS, PARENT_SETTID and CHILD_CLEARTID, as pthread_create asks.
    private const uint NewThreadFlags = 0x3D0F00;

    // The kernel ignores CLONE_DETACHED, which musl still passes.
    private const uint CloneDetached = 0x400000;

    private const uint FutexOperationMask = 0x7F;
    private const uint CallingThread = 0;

    public static IReadOnlyList<AllowedCall> Of(int processId)
    {
        var self = (uint)processId;
        return [.. Descriptors(), .. Memory(), .. Threads(self), .. Signals(self), .. ClocksAndEntropy()];
    }

    // Wasmtime keeps a guest's initial memory in a sealed file that has no name. CoreCLR makes a pipe for each thread.
    private static AllowedCall[] Descriptors() =>
    [
        Any(Call.Read), Any(Call.Write), Any(Call.Close), Any(Call.Lseek), Any(Call.Poll), Any(Call.Pipe2),
        Any(Call.MemfdCreate), Any(Call.Ftruncate),

        // Other commands, such as F_SETOWN, can have a signal sent to another process.
        Only(Call.Fcntl, index: 1, FileCommand.AddSeals),
    ];

    private static AllowedCall[] Memory() =>
    [
        Any(Call.Mmap), Any(Call.Munmap), Any(Call.Mprotect), Any(Call.Mremap), Any(Call.Brk), Any(Call.Membarrier),
        Any(Call.Sysinfo),
        Only(Call.Madvise, index: 2, Advice.DontNeed, Advice.Free, Advice.HugePage, Advice.DontDump, Advice.DoDump),
    ];

    // A filter cannot read the flags of clone3, which are in memory. It is left out, and the C library then uses clone.
    private static AllowedCall[] Threads(uint self) =>
    [
        new((uint)Call.Clone, new ArgumentRule(Index: 0, [NewThreadFlags], Mask: ~CloneDetached)),
        new((uint)Call.Futex, new ArgumentRule(Index: 1, Futex.PlainOperations, FutexOperationMask)),
        Any(Call.SetRobustList), Any(Call.Rseq), Any(Call.SchedYield), Any(Call.Getcpu),
        Any(Call.Getpid), Any(Call.Gettid), Any(Call.Exit), Any(Call.ExitGroup),

        // CoreCLR copies the process's affinity to each new thread, which has inherited it anyway. It sizes the mask
        // from a file that it can no longer read, so on a large machine the real call could fail, and the thread too.
        Only(Call.SchedGetaffinity, index: 0, self) with { IsSkipped = true },
        Only(Call.SchedSetaffinity, index: 0, CallingThread) with { IsSkipped = true },
    ];

    // A trap is a signal, and the garbage collector stops the other threads with one.
    private static AllowedCall[] Signals(uint self) =>
    [
        Any(Call.RtSigaction), Any(Call.RtSigprocmask), Any(Call.RtSigreturn), Any(Call.Sigaltstack),
        Any(Call.RestartSyscall),
        Only(Call.Tgkill, index: 0, self),
    ];

    private static AllowedCall[] ClocksAndEntropy() =>
    [
        Any(Call.ClockGettime), Any(Call.Gettimeofday), Any(Call.Time), Any(Call.Nanosleep), Any(Call.ClockNanosleep),
        Any(Call.Getrandom),
    ];

    private static AllowedCall Any(Call call) => new((uint)call);

    private static AllowedCall Only(Call call, uint index, params uint[] values) =>
        new((uint)call, new ArgumentRule(index, values));

    /// <summary>From Linux's <c>arch/x86/entry/syscalls/syscall_64.tbl</c>.</summary>
    private enum Call : uint
    {
        Read = 0,
        Write = 1,
        Close = 3,
        Poll = 7,
        Lseek = 8,
        Mmap = 9,
        Mprotect = 10,
        Munmap = 11,
        Brk = 12,
        RtSigaction = 13,
        RtSigprocmask = 14,
        RtSigreturn = 15,
        SchedYield = 24,
        Mremap = 25,
        Madvise = 28,
        Nanosleep = 35,
        Getpid = 39,
        Clone = 56,
        Exit = 60,
        Fcntl = 72,
        Ftruncate = 77,
        Gettimeofday = 96,
        Sysinfo = 99,
        Sigaltstack = 131,
        Gettid = 186,
        Time = 201,
        Futex = 202,
        SchedSetaffinity = 203,
        SchedGetaffinity = 204,
        RestartSyscall = 219,
        ClockGettime = 228,
        ClockNanosleep = 230,
        ExitGroup = 231,
        Tgkill = 234,
        SetRobustList = 273,
        Pipe2 = 293,
        Getcpu = 309,
        Getrandom = 318,
        MemfdCreate = 319,
        Membarrier = 324,
        Rseq = 334,
    }

    private static class FileCommand
    {
        public const uint AddSeals = 1033;
    }

    private static class Advice
    {
        public const uint DontNeed = 4;
        public const uint Free = 8;
        public const uint HugePage = 14;
        public const uint DontDump = 16;
        public const uint DoDump = 17;
    }

    private static class Futex
    {
        private const uint Wait = 0;
        private const uint Wake = 1;
        private const uint Requeue = 3;
        private const uint WaitBitset = 9;

        /// <summary>Those with priority inheritance are left out, because they name a thread of any process.</summary>
        public static uint[] PlainOperations => [Wait, Wake, Requeue, WaitBitset];
    }
}
