namespace Kosto.Sandbox.Modules;

/// <summary>
/// Measures the things in a function that make it slow to compile. The weights were fitted to Cranelift's times
/// on modules that repeat one construct, with a plain instruction as 1.
/// </summary>
internal sealed class FunctionShape
{
    private const int BranchWeight = 12;
    private const int CallWeight = 8;
    private const int IndirectCallWeight = 32;
    private const int BulkWeight = 80;
    private const int HandlerWeight = 6;
    private const int MergeWeight = 5;

    /// <summary>
    /// The most that the meter inserts for a branch, a block or a call. It is four times this for a bulk instruction.
    /// </summary>
    private const int InsertedBytes = 48;

    private static readonly Comparer<Scope> ByFirstRun =
        Comparer<Scope>.Create((left, right) => left.FirstRun.CompareTo(right.FirstRun));

    private readonly ModuleLayout _module;
    private readonly int _widestType;
    private readonly List<Scope> _scopes = [];

    /// <summary>For each local, the number of the run of instructions that last set it.</summary>
    private readonly int[] _setInRun;

    /// <summary>For each local, how many blocks set it, and so may have to merge its values.</summary>
    private readonly long[] _merges;

    /// <summary>
    /// The locals that carry a value from one run to another, unlike the temporaries of unoptimized code.
    /// </summary>
    private readonly HashSet<int> _carried = [];

    private long _edges;
    private int _run = 1;

    public FunctionShape(ModuleLayout module, FunctionBody function, int widestType)
    {
        _module = module;
        _widestType = widestType;
        _setInRun = new int[function.Locals];
        _merges = new long[function.Locals];
        Weight = BranchWeight + (2 * function.Type.Values);
        MeteredBytes = function.End - function.Start;
        _scopes.Add(new Scope(function.Type.Results.Length, 0, 0));
        for (var reader = new WasmReader(module.Binary, function.CodeStart); reader.Position < function.End; Weight++)
        {
            Follow(Instruction.Read(ref reader));
        }

        Weight += MergeWeight * _carried.Sum(local => _merges[local]);
        Dataflow = function.Locals + (_edges * ((_carried.Count * 8) + function.Locals) / 32);
    }

    /// <summary>The function's size as the register allocator feels it. Time grows with its square.</summary>
    public long Weight { get; private set; }

    /// <summary>The work of following locals through the control flow. Time grows in line with it.</summary>
    public long Dataflow { get; }

    /// <summary>An upper bound on the function's size with the meter in it, before unrolling.</summary>
    public long MeteredBytes { get; private set; }

    public int Depth { get; private set; }

    public int LargestBranchTable { get; private set; }

    private void Follow(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.LocalGet when _setInRun[instruction.Operand] != _run:
                _carried.Add(instruction.Operand);
                break;
            case Op.LocalSet or Op.LocalTee:
                _merges[instruction.Operand] += ScopesOpenedSince(_setInRun[instruction.Operand]);
                _setInRun[instruction.Operand] = _run;
                break;
            case Op.Block or Op.Loop or Op.If or Op.TryTable:
                var handlers = instruction.Op == Op.TryTable ? instruction.Labels(_module.Binary).Count : 0;
                _scopes.Add(new Scope(_module.LabelArity(instruction), _run + 1, _scopes[^1].Handlers + handlers));
                Depth = Math.Max(Depth, _scopes.Count - 1);
                AddEdges(
                    1 + handlers,
                    (instruction.Operand < 0 ? 0 : _module.Types[instruction.Operand].Values) + ((long)handlers * _widestType));
                break;
            case Op.Else:
                _run++;
                break;
            case Op.End:
                _scopes.RemoveAt(_scopes.Count - 1);
                _run++;
                break;
            case Op.Br or Op.BrIf or Op.BrOnNull or Op.BrOnNonNull or Op.Return:
                AddEdges(1, (instruction.Op == Op.Return ? _scopes[0] : _scopes[^(instruction.Operand + 1)]).Arity);
                break;
            case Op.BrTable:
                var labels = instruction.Labels(_module.Binary);
                LargestBranchTable = Math.Max(LargestBranchTable, labels.Count - 1);
                AddEdges(1, labels.Count * (1L + _scopes[^(labels[0] + 1)].Arity));
                _edges += labels.Count;
                break;
            case Op.Throw or Op.ThrowRef:
                AddCall(IndirectCallWeight + _widestType);
                break;
            case var _ when instruction.IsCall:
                AddCall(
                    instruction.IsDirectCall
                        ? CallWeight + _module.TypeOf(instruction.Operand).Values
                        : IndirectCallWeight + _module.Types[instruction.Operand].Values);
                break;
            case var _ when instruction.IsPricedBySize:
                Weight += BulkWeight;
                MeteredBytes += 4 * InsertedBytes;
                break;
            case var _ when instruction.IsAtomic:
                // Each has a test of its alignment, and wait and notify are calls into Wasmtime.
                Weight += BranchWeight + CallWeight;
                break;
            case Op.Unreachable:
                MeteredBytes += InsertedBytes;
                break;
        }
    }

    private int ScopesOpenedSince(int run)
    {
        var found = _scopes.BinarySearch(new Scope(0, run, 0), ByFirstRun);
        return _scopes.Count - (found < 0 ? ~found : found + 1);
    }

    private void AddEdges(int count, long values)
    {
        Weight += (count * BranchWeight) + values;
        MeteredBytes += InsertedBytes;
        _edges += count;
        _run++;
    }

    /// <summary>A call has an edge to every handler around it.</summary>
    private void AddCall(int weight)
    {
        Weight += weight + (HandlerWeight * _scopes[^1].Handlers);
        MeteredBytes += InsertedBytes;
        _edges += _scopes[^1].Handlers;
    }

    private readonly record struct Scope(int Arity, int FirstRun, long Handlers);
}
