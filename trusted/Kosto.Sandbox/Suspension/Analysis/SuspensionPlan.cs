using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Suspension.Analysis;

/// <summary>
/// What the rewritten module, its clones and the reader of a checkpoint must agree on. It follows from the program
/// alone.
/// </summary>
internal sealed class SuspensionPlan
{
    /// <summary>The functions whose <see cref="CallPlan.PendingOnReturn"/> is known.</summary>
    private readonly HashSet<int> _placed = [];

    public SuspensionPlan(ModuleLayout layout)
    {
        Types = new ModuleTypes(layout);
        Calls = new CallPlan(layout, isSuspendable: true);
        var code = new List<Instruction>();
        foreach (var function in layout.Functions)
        {
            layout.Decode(function, code);
            code.ForEach(NoteChange);
        }
    }

    public ModuleTypes Types { get; }

    public ModuleLayout Layout => Types.Layout;

    public CallPlan Calls { get; }

    /// <summary>The tables that some instruction can change. The others need not be saved.</summary>
    public SortedSet<int> ChangingTables { get; } = [];

    /// <summary>The segments that some instruction can drop, each with a number of its own.</summary>
    public OrderedDictionary<(Op Drop, int Segment), int> DroppableSegments { get; } = [];

    /// <summary>The function that holds an offset of the module.</summary>
    public FunctionBody? FunctionAt(long offset)
    {
        var low = 0;
        var high = Layout.Functions.Count;
        while (low < high)
        {
            var middle = (low + high) / 2;
            (low, high) = Layout.Functions[middle].End <= offset ? (middle + 1, high) : (low, middle);
        }

        return Layout.Functions.ElementAtOrDefault(low);
    }

    /// <summary>The function's safe points, with their live locals.</summary>
    public FunctionAnalysis Analyze(FunctionBody function, List<Instruction>? shapedCode = null)
    {
        if (shapedCode is null)
        {
            var code = new List<Instruction>();
            Layout.Decode(function, code);
            shapedCode = LoopShaper.Shape(code);
        }

        var analysis = new FunctionAnalysis(
            Types, function, shapedCode, !Calls.Depth.IsShallow(function.Index), callee => !Calls.IsSilent(callee));
        Liveness.Find(analysis, Layout.Binary);
        return analysis;
    }

    /// <summary>Places the meter in a function. Its callees must have been placed, or be settled.</summary>
    public FunctionRewriter Place(FunctionBody function)
    {
        var metered = new FunctionRewriter(Layout, Calls, function, []);
        Calls.SetPendingOnReturn(function.Index, metered.PendingOnReturn);
        _placed.Add(function.Index);
        return metered;
    }

    /// <summary>Places what these functions depend on, which in a large program is a small part of it.</summary>
    public void PlaceCalleesOf(IEnumerable<int> functions)
    {
        var needed = new HashSet<int>();
        var unvisited = new Stack<int>(functions);
        while (unvisited.TryPop(out var function))
        {
            foreach (var callee in Calls.CalleesOf(function))
            {
                if (!IsSettled(callee) && !_placed.Contains(callee) && needed.Add(callee))
                {
                    unvisited.Push(callee);
                }
            }
        }

        foreach (var function in Calls.CalleesFirst.Where(function => needed.Contains(function.Index)))
        {
            Place(function);
        }
    }

    /// <summary>Whether the function always returns with no units pending, as a host call does.</summary>
    public bool IsSettled(int function) => function < Layout.Imports.Count || Calls.MustReturnSettled(function);

    private void NoteChange(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.TableSet or Op.TableGrow or Op.TableFill or Op.TableCopy:
                ChangingTables.Add(instruction.Operand);
                break;
            case Op.TableInit:
                // The table comes after the prefix, the opcode and the segment.
                var reader = new WasmReader(Layout.Binary, instruction.Start + 1);
                reader.Number();
                reader.Number();
                ChangingTables.Add(reader.Index());
                break;
            case Op.DataDrop or Op.ElemDrop:
                DroppableSegments.TryAdd((instruction.Op, instruction.Operand), DroppableSegments.Count);
                break;
        }
    }
}
