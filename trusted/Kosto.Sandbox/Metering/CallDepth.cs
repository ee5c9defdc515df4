using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Finds the shallow functions: those whose calls are direct, end within a few levels and do little work outside loops.
/// Only the others can recurse or multiply their work, so only they count the stack's depth and look for a stop on
/// entry.
/// </summary>
internal sealed class CallDepth
{
    /// <summary>The deepest stack, in frames. Stock Wasmtime's 512 KiB holds at most 32,768 of its smallest.</summary>
    public const int Max = 100_000;

    /// <summary>The most frames that a call to a shallow function puts on the stack.</summary>
    public const int ShallowLevels = 8;

    private const int LocalsPerFrame = 128;
    private const int ShallowInstructions = 100_000;

    /// <summary>
    /// For each shallow function, the most that it executes between the heads of loops, callees included. Zero for the
    /// rest.
    /// </summary>
    private readonly long[] _work;

    public CallDepth(ModuleLayout module)
    {
        _work = new long[module.Imports.Count + module.Functions.Count];
        _work.AsSpan(0, module.Imports.Count).Fill(1);
        var candidates = new List<(int Function, int Instructions, List<int> Callees)>();
        var code = new List<Instruction>();
        foreach (var function in module.Functions)
        {
            module.Decode(function, code);
            var calls = code.FindAll(instruction => instruction.IsCall);
            if (calls.TrueForAll(call => call.IsDirectCall))
            {
                candidates.Add((function.Index, code.Count, calls.ConvertAll(call => call.Operand)));
            }
        }

        for (var level = 0; level < ShallowLevels; level++)
        {
            var thisLevel = candidates.FindAll(next => !IsShallow(next.Function) && next.Callees.TrueForAll(IsShallow));
            foreach (var (function, instructions, callees) in thisLevel)
            {
                var work = instructions + callees.Sum(callee => _work[callee]);
                _work[function] = work <= ShallowInstructions ? work : 0;
            }
        }
    }

    /// <summary>
    /// A function with many locals counts as several frames, so that this limit comes before the machine's own.
    /// </summary>
    public static int FramesOf(FunctionBody function) => 1 + (function.Locals / LocalsPerFrame);

    public bool IsShallow(int function) => _work[function] != 0;
}
