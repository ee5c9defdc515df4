using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>Copies one function with the meter's code between its instructions.</summary>
internal sealed class FunctionRewriter
{
    private readonly ModuleLayout _module;
    private readonly CallDepth _depth;
    private readonly FunctionBody _function;
    private readonly FlowGraph _graph;
    private readonly Placement _placement;
    private readonly long[] _updatesOnJump;

    public FunctionRewriter(ModuleLayout module, CallPlan calls, FunctionBody function, List<Instruction> scratch)
    {
        module.Decode(function, scratch);
        _module = module;
        _depth = calls.Depth;
        _function = function;
        Code = LoopShaper.Shape(scratch);
        _graph = new FlowGraph(module, calls, function, Code);
        _placement = Place(_graph, calls.MustReturnSettled(function.Index));
        UpdatesBefore = new long[Code.Count];
        _updatesOnJump = new long[Code.Count];
        foreach (var edge in _graph.Edges.Where(edge => edge.Kind != EdgeKind.Fixed))
        {
            (edge.Kind == EdgeKind.Run ? UpdatesBefore : _updatesOnJump)[edge.Site] = _placement.UpdateOn(edge);
        }
    }

    /// <summary>The function's instructions, with its loops shaped.</summary>
    public List<Instruction> Code { get; }

    /// <summary>What is added to the counter before each instruction.</summary>
    public long[] UpdatesBefore { get; }

    /// <summary>What the counter lacks once each instruction has run.</summary>
    public long[] PendingAfter => field ??= FindPending();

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

        for (var index = 0; index < Code.Count; index++)
        {
            meter.Add(UpdatesBefore[index]);
            starts?.Add(output.Length);
            Write(output, meter, index, Code[index]);
        }
    }

    /// <summary>
    /// The instruction that trapped at an offset in the rewritten function, and the units pending once it is counted.
    /// </summary>
    public TrapSite Locate(int offset, bool inMemoryAccess)
    {
        var starts = new List<int>();
        Write(new WasmWriter(), starts);
        return SiteOf(starts.FindLastIndex(start => start <= offset), inMemoryAccess);
    }

    /// <summary>The same, given the index of the instruction that was reported, or -1 for the entry.</summary>
    public TrapSite SiteOf(int index, bool inMemoryAccess)
    {
        if (index < 0)
        {
            return new TrapSite(_function.Index, _function.Start, 0, OnEntry: true);
        }

        var run = _graph.Edges.FindLast(edge => edge.Kind == EdgeKind.Run && edge.Site <= index);
        index = inMemoryAccess ? BlameAccess(run.Site, index) : index;
        return new TrapSite(_function.Index, Code[index].Start, PendingAfter[index], OnEntry: false);
    }

    /// <summary>Writes what must come before a call, if anything.</summary>
    public void PassDepth(MeterCode meter, Instruction call)
    {
        if (!(call.IsDirectCall && _depth.IsShallow(call.Operand)))
        {
            meter.PassDepth(call.IsTailCall ? 0 : CallDepth.FramesOf(_function));
        }
    }

    private long[] FindPending()
    {
        var pending = new long[Code.Count];
        var index = Code.Count - 1;
        foreach (var run in _graph.Edges.Where(edge => edge.Kind == EdgeKind.Run).Reverse())
        {
            for (var units = _placement.PendingAt(run.To); index >= run.Site; index--)
            {
                pending[index] = units;
                units -= Tariff.Of(Code[index]);
            }
        }

        return pending;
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
            last < runStart ? -1 : Code.FindLastIndex(last, last - runStart + 1, next => next.AccessesMemory);

        var access = LastAccess(reported);
        var load = LastAccess(access - 1);
        var mayBeOneUpdate = load >= 0
            && Code[load].Op is >= Op.I32Load and < Op.I32Store
            && Code[access].Op is >= Op.I32Store and <= Op.I64Store32
            && Code[access - 1].Op is >= Op.I32Add and <= Op.I64Xor
            && BytesOf(Code[load])[1..].SequenceEqual(BytesOf(Code[access])[1..]);
        return mayBeOneUpdate ? load : access >= 0 ? access : reported;
    }

    private ReadOnlySpan<byte> BytesOf(Instruction instruction) =>
        _module.Binary.AsSpan(instruction.Start..instruction.End);

    /// <summary>Writes the instruction at an index. The caller may have given a branch another label.</summary>
    public void Write(WasmWriter output, MeterCode meter, int index, Instruction instruction)
    {
        var unitsOnJump = _updatesOnJump[index];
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
            case Op.Unreachable when index == 0 || !Code[index - 1].IsCall:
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
                meter.CheckStop();
                break;
            case var _ when instruction.IsCall:
                PassDepth(meter, instruction);
                output.Bytes(bytes);
                break;
            default:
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
