using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>Copies one function with the meter's code between its instructions.</summary>
internal sealed class FunctionRewriter
{
    private readonly ModuleLayout _module;
    private readonly CallDepth _depth;
    private readonly FunctionBody _function;
    private readonly List<Instruction> _code;
    private readonly FlowGraph _graph;
    private readonly Placement _placement;

    public FunctionRewriter(ModuleLayout module, CallPlan calls, FunctionBody function, List<Instruction> scratch)
    {
        module.Decode(function, scratch);
        _module = module;
        _depth = calls.Depth;
        _function = function;
        _code = LoopShaper.Shape(scratch);
        _graph = new FlowGraph(module, calls, function, _code);
        _placement = Place(_graph, calls.MustReturnSettled(function.Index));
    }

    /// <summary>The units that the function leaves for its caller to count.</summary>
    public int PendingOnReturn => (int)_placement.PendingAt(FlowGraph.Exit);

    /// <summary>The most by which the counter is ever ahead of the true count in this function.</summary>
    public long MaxLead() => _graph.Edges.Max(edge => edge.Units - _placement.PendingAt(edge.To));

    /// <summary>
    /// Writes the function's locals and code, and notes in <paramref name="starts"/> where each of the guest's
    /// instructions went.
    /// </summary>
    public void Write(WasmWriter output, List<int>? starts = null)
    {
        var locals = new WasmReader(_module.Binary, _function.Start);
        output.Unsigned(locals.Index() + 1).Bytes(_module.Binary.AsSpan(locals.Position.._function.CodeStart));
        output.Unsigned(MeterCode.Locals).Byte(FunctionType.I32);

        var meter = new MeterCode(output, _module.Memories.Count, _function);
        if (!_depth.IsShallow(_function.Index))
        {
            meter.CheckDepthAndStop();
        }

        var before = new long[_code.Count];
        var onJump = new long[_code.Count];
        foreach (var edge in _graph.Edges.Where(edge => edge.Kind != EdgeKind.Fixed))
        {
            (edge.Kind == EdgeKind.Run ? before : onJump)[edge.Site] = _placement.UpdateOn(edge);
        }

        for (var index = 0; index < _code.Count; index++)
        {
            meter.Add(before[index]);
            starts?.Add(output.Length);
            Write(output, meter, index, onJump[index]);
        }
    }

    /// <summary>
    /// The instruction that trapped at an offset in the rewritten function, and the units pending once it is counted.
    /// </summary>
    public TrapSite Locate(int offset, bool inMemoryAccess)
    {
        var starts = new List<int>();
        Write(new WasmWriter(), starts);
        var index = starts.FindLastIndex(start => start <= offset);
        if (index < 0)
        {
            return new TrapSite(_function.Index, _function.Start, 0, OnEntry: true);
        }

        var run = _graph.Edges.FindLast(edge => edge.Kind == EdgeKind.Run && edge.Site <= index);
        index = inMemoryAccess ? BlameAccess(run.Site, index) : index;
        var executed = _code[run.Site..(index + 1)].Sum(Tariff.Of);
        var pending = _placement.PendingAt(run.To) - run.Units + executed;
        return new TrapSite(_function.Index, _code[index].Start, pending, OnEntry: false);
    }

    private static Placement Place(FlowGraph graph, bool mustReturnSettled)
    {
        if (!mustReturnSettled)
        {
            var placement = new Placement(graph);
            if (placement.PendingAt(FlowGraph.Exit) is >= 0 and <= CallPlan.MaxPendingOnReturn)
            {
                return placement;
            }
        }

        graph.SettleExit();
        return new Placement(graph);
    }

    /// <summary>
    /// The compiler may fold a load into the instruction that uses it, or a load, an operation and a store into one,
    /// and then reports the last of them. Blaming the load wherever it could have done so gives one answer for every
    /// configuration.
    /// </summary>
    private int BlameAccess(int runStart, int reported)
    {
        int LastAccess(int last) =>
            last < runStart ? -1 : _code.FindLastIndex(last, last - runStart + 1, next => next.AccessesMemory);

        var access = LastAccess(reported);
        var load = LastAccess(access - 1);
        var mayBeOneUpdate = load >= 0
            && _code[load].Op is >= Op.I32Load and < Op.I32Store
            && _code[access].Op is >= Op.I32Store and <= Op.I64Store32
            && _code[access - 1].Op is >= Op.I32Add and <= Op.I64Xor
            && BytesOf(_code[load])[1..].SequenceEqual(BytesOf(_code[access])[1..]);
        return mayBeOneUpdate ? load : access >= 0 ? access : reported;
    }

    private ReadOnlySpan<byte> BytesOf(Instruction instruction) =>
        _module.Binary.AsSpan(instruction.Start..instruction.End);

    private void Write(WasmWriter output, MeterCode meter, int index, long unitsOnJump)
    {
        var instruction = _code[index];
        var bytes = BytesOf(instruction);
        switch (instruction.Op)
        {
            case Op.BrIf when unitsOnJump != 0:
                output.Open(Op.If);
                meter.Add(unitsOnJump);
                output.Emit(Op.Br, instruction.Operand + 1).Emit(Op.End);
                break;
            case Op.End when unitsOnJump != 0:
                output.Emit(Op.Else);
                meter.Add(unitsOnJump);
                output.Emit(Op.End);
                break;
            case Op.Br or Op.BrIf:
                output.Emit(instruction.Op, instruction.Operand);
                break;
            case Op.Unreachable when index == 0 || !_code[index - 1].IsCall:
                meter.Unreachable();
                break;
            case Op.Nop when instruction == LoopShaper.Checkpoint:
                meter.CheckStop();
                break;
            case Op.Block or Op.Loop when instruction.IsInserted:
                output.Open(instruction.Op);
                break;
            case var op when instruction.IsInserted:
                output.Emit(op);
                break;
            case Op.MemoryGrow or Op.TableGrow:
                var limits = instruction.Op == Op.MemoryGrow ? _module.Memories : _module.Tables;
                meter.Grow(instruction, limits[instruction.Operand]);
                break;
            case var _ when instruction.IsPricedBySize:
                meter.Bulk(bytes, ofBytes: instruction.AccessesMemory);
                break;
            default:
                if (instruction.IsCall && !(instruction.IsDirectCall && _depth.IsShallow(instruction.Operand)))
                {
                    meter.PassDepth(instruction.IsTailCall ? 0 : CallDepth.FramesOf(_function));
                }

                output.Bytes(bytes);
                break;
        }
    }
}

/// <summary>A place in the guest's own module at which it trapped or made a call.</summary>
/// <param name="Function">The function's index.</param>
/// <param name="Offset">The instruction's offset in the module.</param>
/// <param name="PendingUnits">What the counter lacks of this frame's work, with that instruction counted.</param>
/// <param name="OnEntry">
/// Whether it is before the function's first instruction, where only the stack can run out.
/// </param>
internal sealed record TrapSite(int Function, int Offset, long PendingUnits, bool OnEntry);
