using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;
using Kosto.Sandbox.Suspension.Code;
using static Kosto.Sandbox.Archives.ArchiveReader;

namespace Kosto.Sandbox.Suspension;

/// <summary>
/// Reads saved words as the restoring code will, and throws <see cref="ArchiveException"/> at any that it could not
/// take. A client can forge them. What passes may be a state that the program never reaches, but it keeps every rule
/// that the meter and the sandbox rest on.
/// </summary>
internal sealed class SavedStateCheck(SuspensionPlan plan)
{
    // These last from one pause to the next, since analysing a large function takes far longer than a pause.
    private readonly Dictionary<int, FunctionAnalysis> _analyses = [];
    private readonly Dictionary<long, (SafePoint Point, WasmType[] Values)> _frameLayouts = [];
    private List<long> _words = [];
    private int _left;

    private ModuleTypes Types => plan.Types;

    /// <summary>Checks the words of an instance, and returns how many elements its tables hold.</summary>
    public long CheckInstance(List<long> words)
    {
        StartReading(words);
        foreach (var global in Types.Globals.Where(global => global.IsMutable))
        {
            Take(global.Type);
        }

        for (var segment = 0; segment < plan.DroppableSegments.Count; segment++)
        {
            Take();
        }

        var elements = plan.Layout.InitialElements;
        foreach (var table in plan.ChangingTables)
        {
            var size = Take();
            var limits = plan.Layout.Tables[table];
            Require(size >= limits.Initial && size <= limits.Maximum, "a table's size is outside its limits");
            elements += size - limits.Initial;
            Require(elements <= CompileLimits.MaxTableElements, "its tables have too many elements");
            for (; size > 0; size--)
            {
                Take(Types.Tables[table].Type);
            }
        }

        Require(_left == 0, "its instance has more values than the program");
        return elements;
    }

    /// <summary>
    /// Checks the words of a call stack, and returns the safe points at which each function is in it.
    /// </summary>
    public Dictionary<FunctionBody, HashSet<int>> CheckFrames(List<long> words, bool isInStartFunction)
    {
        StartReading(words);
        var layout = plan.Layout;
        var root = isInStartFunction
            ? layout.StartFunction
            : layout.Exports.Find(export => export.Name == GuestModule.EntryPoint)?.Index;
        Require(root is not null, "it is in a start function, and the program has none");
        var targets = new Dictionary<FunctionBody, HashSet<int>>();
        var call = Instruction.Inserted(Op.Call, root.Value);
        var depth = 0;
        var shallowFrames = 0;
        while (true)
        {
            var offset = Take();
            if (offset == SuspendedGuest.HostCallFrame)
            {
                Require(CanReach(call, callee: null), "a frame is not of the function that was called");
                Take();
                break;
            }

            var function = plan.FunctionAt(offset) ?? throw new ArchiveException("a frame is not at a safe point");
            var (point, values) = LayoutAt(function, offset);
            Require(CanReach(call, function.Index), "a frame is not of the function that was called");
            var isShallow = plan.Calls.Depth.IsShallow(function.Index);
            shallowFrames += isShallow ? 1 : 0;
            var fits = isShallow ? shallowFrames <= CallDepth.ShallowLevels : depth <= CallDepth.Max;
            Require(fits, "its stack is too deep");
            depth += CallDepth.FramesOf(function);
            Array.ForEach(values, Take);
            targets.TryAdd(function, []);
            targets[function].Add(point.Offset);
            if (point.Kind != SafePointKind.Call)
            {
                break;
            }

            call = _analyses[function.Index].Code[point.Index];
        }

        Require(_left == 0, "its stack has frames above the one that was running");
        return targets;
    }

    /// <summary>
    /// Whether a call can find itself in a function, or in the host. After a tail call or through a table that may be
    /// any function with the same results. Both must then leave no units pending, or the caller would miscount, and
    /// a call that passes no depth must not reach a function that reads one.
    /// </summary>
    private bool CanReach(Instruction call, int? callee)
    {
        if (call.IsDirectCall && call.Operand == callee)
        {
            return true;
        }

        var depth = plan.Calls.Depth;
        var results = callee is { } known ? Types.OfFunction(known).Results : [WasmType.I32];
        var isSettled = (!call.IsDirectCall || plan.IsSettled(call.Operand))
            && (callee is null || plan.IsSettled(callee.Value));
        var hasDepth = !call.IsDirectCall || !depth.IsShallow(call.Operand) || callee is null
            || depth.IsShallow(callee.Value);
        return isSettled && hasDepth && Types.OfCall(call).Results.SequenceEqual(results);
    }

    /// <summary>A safe point, and the types of its values in the order in which they are restored.</summary>
    private (SafePoint Point, WasmType[] Values) LayoutAt(FunctionBody function, long offset)
    {
        if (!_frameLayouts.TryGetValue(offset, out var layout))
        {
            if (!_analyses.TryGetValue(function.Index, out var analysis))
            {
                analysis = plan.Analyze(function);
                _analyses.Add(function.Index, analysis);
            }

            var point = analysis.SafePoints.Find(point => point.Offset == offset);
            Require(point is not null, "a frame is not at a safe point");
            layout = (point, [.. FrameCode.ValuesAt(analysis, point).Reverse().Select(value => value.Type)]);
            _frameLayouts.Add(offset, layout);
        }

        return layout;
    }

    private void StartReading(List<long> words)
    {
        _words = words;
        _left = words.Count;
    }

    private long Take()
    {
        Require(_left > 0, "it lacks some of the program's values");
        return _words[--_left];
    }

    private void Take(WasmType type)
    {
        if (!type.IsReference)
        {
            Take();
            if (type == WasmType.V128)
            {
                Take();
            }

            return;
        }

        var word = type.IsFunction || type.IsException ? Take() : FunctionTable.Null;
        if (word == FunctionTable.Null)
        {
            Require(!type.IsNeverNull, "a reference is null that cannot be");
        }
        else if (type.IsFunction)
        {
            // Any other function may return with units pending, which an indirect caller would not count.
            var isReferenced = word is > 0 and <= int.MaxValue
                && plan.Layout.ReferencedFunctions.Contains((int)word - 1);
            Require(isReferenced, "a reference is to a function that the program cannot refer to");
            var hasType = type.Heap == WasmType.FunctionHeap || Types.Functions[(int)word - 1] == type.Heap;
            Require(hasType, "a reference is to a function of the wrong type");
        }
        else
        {
            Require(word > 0 && word <= Types.Tags.Count, "an exception is of an unknown kind");
            Array.ForEach(Types.PayloadOf((int)word - 1), Take);
        }
    }
}
