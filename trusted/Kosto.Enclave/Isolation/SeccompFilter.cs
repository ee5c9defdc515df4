using System.Runtime.InteropServices;

namespace Kosto.Enclave.Isolation;

/// <summary>
/// Turns a list of allowed system calls into a classic BPF program, and installs it (Linux's seccomp_filter.rst).
/// libseccomp would do the same, but it would be one more library for each measurement to cover and each host to have.
/// </summary>
internal static class SeccompFilter
{
    private const ushort LoadWord = 0x20;
    private const ushort AndConstant = 0x54;
    private const ushort JumpIfEqual = 0x15;
    private const ushort Return = 0x06;

    // Offsets in struct seccomp_data.
    private const uint NumberOffset = 0;
    private const uint ArchitectureOffset = 4;
    private const uint ArgumentsOffset = 16;

    private const uint ArchitectureX64 = 0xC000003E;
    private const uint AllowAction = 0x7FFF0000;
    private const uint ErrorAction = 0x00050000;

    private const long SeccompCall = 317;
    private const long SetModeFilter = 1;
    private const long OnAllThreads = 1;
    private const int SetNoNewPrivileges = 38;

    private static readonly Instruction Allow = new(Return, 0, 0, AllowAction);
    private static readonly Instruction Skip = new(Return, 0, 0, ErrorAction);

    // Libraries go on without a call that the kernel seems to lack, where another error or a kill would end the job.
    private static readonly Instruction Refuse = new(Return, 0, 0, ErrorAction | Libc.NoSuchCall);

    /// <summary>Filters every thread, present and future. Nothing can undo it.</summary>
    /// <returns>Null, or why it could not be done.</returns>
    public static unsafe string? Install(IReadOnlyList<AllowedCall> allowed)
    {
        if (Libc.Prctl(SetNoNewPrivileges, 1, 0, 0, 0) != 0)
        {
            return Libc.Failure("no_new_privs cannot be set");
        }

        var instructions = Compile(allowed);
        fixed (Instruction* first = instructions)
        {
            var program = new FilterProgram((ushort)instructions.Length, (nint)first);

            // A positive result names a thread that could not be filtered, and then none was.
            var result = Libc.Syscall(SeccompCall, SetModeFilter, OnAllThreads, (nint)(&program));
            return result == 0 ? null : Libc.Failure("the kernel refuses a seccomp filter");
        }
    }

    private static Instruction[] Compile(IReadOnlyList<AllowedCall> allowed)
    {
        // A 32-bit call has other numbers, and is refused here. An x32 call has a bit set that no allowed number has.
        List<Instruction> program =
        [
            new(LoadWord, 0, 0, ArchitectureOffset),
            new(JumpIfEqual, SkipIfTrue: 1, SkipIfFalse: 0, ArchitectureX64),
            Refuse,
            new(LoadWord, 0, 0, NumberOffset),
        ];
        foreach (var call in allowed)
        {
            var pass = call.IsSkipped ? Skip : Allow;
            var verdict = call.Only is { } rule ? Compile(rule, pass) : [pass];
            program.Add(new(JumpIfEqual, SkipIfTrue: 0, SkipIfFalse: checked((byte)verdict.Count), call.Number));
            program.AddRange(verdict);
        }

        program.Add(Refuse);
        return [.. program];
    }

    // Every way through these instructions returns, so no later call's number is compared with an argument.
    private static List<Instruction> Compile(ArgumentRule rule, Instruction pass)
    {
        List<Instruction> verdict =
        [
            new(LoadWord, 0, 0, ArgumentsOffset + (rule.Index * sizeof(ulong))),
            new(AndConstant, 0, 0, rule.Mask),
        ];
        foreach (var value in rule.Values)
        {
            verdict.Add(new(JumpIfEqual, SkipIfTrue: 0, SkipIfFalse: 1, value));
            verdict.Add(pass);
        }

        verdict.Add(Refuse);
        return verdict;
    }

    /// <summary><c>struct sock_filter</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct Instruction(ushort Code, byte SkipIfTrue, byte SkipIfFalse, uint Constant);

    /// <summary><c>struct sock_fprog</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private readonly record struct FilterProgram(ushort Length, nint Instructions);
}
