using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// Decides which units may stay pending across a direct call, so that most calls need no update. A caller keeps its
/// own across a call to a silent function, and a callee may leave some of its own to its caller when it returns.
/// </summary>
internal sealed class CallPlan
{
    /// <summary>Keeps the counter close to the true count. An update is lost among this many instructions.</summary>
    public const int MaxPendingOnReturn = 255;

    private readonly ModuleLayout _module;
    private readonly List<int>[] _callees;
    private readonly bool[] _leavesEarly;
    private readonly bool[] _silent;
    private readonly int[] _pendingOnReturn;
    private readonly HashSet<int> _returnSettled;

    /// <param name="module">The guest.</param>
    /// <param name="isSuspendable">
    /// Makes no function silent that looks for a stop, so that only a suspended guest's top frame has units pending.
    /// </param>
    public CallPlan(ModuleLayout module, bool isSuspendable = false)
    {
        var functions = module.Imports.Count + module.Functions.Count;
        _module = module;
        _callees = new List<int>[functions];
        _leavesEarly = new bool[functions];
        _silent = new bool[functions];
        _pendingOnReturn = new int[functions];
        _returnSettled = [.. module.ReferencedFunctions];
        Depth = new CallDepth(module);
        ReadCalls(isSuspendable);
        Order();
    }

    public CallDepth Depth { get; }

    /// <summary>Every function, after all its callees that may return with units pending.</summary>
    public List<FunctionBody> CalleesFirst { get; } = [];

    /// <summary>
    /// Whether a call to the function can only return or trap: it is shallow, and reaches neither the host nor a throw.
    /// A trap's backtrace is then long enough to hold the caller, and so shows what the caller had pending.
    /// </summary>
    public bool IsSilent(int function) => _silent[function];

    /// <summary>
    /// Whether the function must return with nothing pending, because a caller could not know how much: the host, an
    /// indirect call, one whose callee was replaced by a tail call, or a recursive call that is rewritten before it.
    /// </summary>
    public bool MustReturnSettled(int function) => _returnSettled.Contains(function);

    /// <summary>What a function that the module defines calls directly.</summary>
    public List<int> CalleesOf(int function) => _callees[function];

    public int PendingOnReturn(int function) => _pendingOnReturn[function];

    /// <summary>To be called for each function in the order of <see cref="CalleesFirst"/>.</summary>
    public void SetPendingOnReturn(int function, int units) => _pendingOnReturn[function] = units;

    private void ReadCalls(bool isSuspendable)
    {
        var code = new List<Instruction>();
        foreach (var function in _module.Functions)
        {
            _module.Decode(function, code);
            var calls = code.FindAll(instruction => instruction.IsCall);
            _callees[function.Index] = [.. calls.Where(call => call.IsDirectCall).Select(call => call.Operand)];
            _leavesEarly[function.Index] = code.Exists(instruction => instruction.Op is Op.Throw or Op.ThrowRef
                || (isSuspendable && (instruction.Op == Op.Loop || instruction.IsPricedBySize)));
            _returnSettled.UnionWith(calls.Where(call => call.Op == Op.ReturnCall).Select(call => call.Operand));
            if (calls.Exists(call => call.IsTailCall))
            {
                _returnSettled.Add(function.Index);
            }
        }
    }

    /// <summary>A depth-first search, on a stack of its own because a guest's calls may nest without bound.</summary>
    private void Order()
    {
        var imports = _module.Imports.Count;
        var seen = new HashSet<int>(Enumerable.Range(0, imports));
        var ordered = new HashSet<int>(seen);
        var stack = new Stack<(int Function, bool IsLeaving)>(_module.Functions.Select(body => (body.Index, false)));
        while (stack.TryPop(out var step))
        {
            var callees = _callees[step.Function];
            if (step.IsLeaving)
            {
                _returnSettled.UnionWith(callees.Where(callee => !ordered.Contains(callee)));
                _silent[step.Function] =
                    Depth.IsShallow(step.Function) && !_leavesEarly[step.Function] && callees.TrueForAll(IsSilent);
                ordered.Add(step.Function);
                CalleesFirst.Add(_module.Functions[step.Function - imports]);
            }
            else if (seen.Add(step.Function))
            {
                stack.Push((step.Function, IsLeaving: true));
                callees.ForEach(callee => stack.Push((callee, IsLeaving: false)));
            }
        }
    }
}
