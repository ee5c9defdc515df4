using Kosto.Sandbox.Metering;
using Kosto.Sandbox.Modules;
using Kosto.Sandbox.Suspension.Analysis;

namespace Kosto.Sandbox.Suspension.Code;

/// <summary>
/// Writes a clone: a copy of a function that takes no arguments, and starts from a saved frame at one of some safe
/// points, its targets. Control cannot jump into a block, so each arm on the way to a target begins with a choice among
/// its landings: places that a branch reaches because an added block ends there. A loop on the way is written twice if
/// there is room, once to finish the present turn and once as it was, so that later turns make no choice.
/// </summary>
internal sealed class CloneWriter : SuspendableWriter
{
    /// <summary>How many times the function's instructions may be copied for its loops.</summary>
    private const int MaxExtraCopies = 2;

    /// <summary>
    /// The ways onwards from the start of each arm, which is named by the instruction that begins it.
    /// </summary>
    private readonly Dictionary<int, List<Way>> _waysFrom = [];
    private readonly HashSet<Block> _copiedLoops = [];
    private readonly Stack<Landing> _landings = new();

    /// <summary>The loops whose second copy is being written. Nothing in them is a target.</summary>
    private readonly Stack<Block> _plainLoops = new();

    /// <summary>Choices that an arm has left to the block with which it begins.</summary>
    private List<Landing> _deferred = [];

    /// <summary>The blocks that control can enter only on its way to a target.</summary>
    private readonly HashSet<Block> _enteredOnlyToResume = [];

    /// <param name="module">The module of clones.</param>
    /// <param name="metered">The function with the meter placed in it.</param>
    /// <param name="function">The same function's safe points.</param>
    /// <param name="targets">The offsets of some of them.</param>
    /// <param name="copiesLoops">False makes the clone as short as it can be.</param>
    public CloneWriter(
        ModuleBuilder module, FunctionRewriter metered, FunctionAnalysis function, IReadOnlySet<int> targets,
            bool copiesLoops)
        : base(module, metered, function)
    {
        NotesOrigins = true;
        var loops = new List<Block>();
        foreach (var point in function.SafePoints.Where(point => targets.Contains(point.Offset)))
        {
            AddWaysTo(point, loops);
        }

        // Inner loops turn most often, and are the shortest.
        var roomLeft = copiesLoops ? MaxExtraCopies * function.Code.Count : 0;
        foreach (var loop in loops.OrderBy(loop => loop.End - loop.Open))
        {
            roomLeft -= loop.End - loop.Open;
            if (roomLeft >= 0)
            {
                _copiedLoops.Add(loop);
            }
        }
    }

    public override WrittenFunction Write()
    {
        Meter.LoadDepth();
        Values.Restore(Output, WasmType.I32);
        Output.Emit(Op.LocalSet, Frame.TargetLocal);
        _enteredOnlyToResume.Add(Function.Body);
        BeginArm(Function.Body, -1);
        Land(-1);
        WriteRange(0, Function.Code.Count);
        return Finish(parameters: 0);
    }

    protected override bool IsLanding(int index) => _landings.TryPeek(out var next) && next.Way.Index == index;

    protected override void Land(int index)
    {
        while (IsLanding(index))
        {
            _landings.Pop();
            Close();
        }
    }

    protected override void WriteReference(int function) => Values.Reference(Output, function);

    protected override ReadOnlySpan<byte> Initialization(Instruction instruction) =>
        new WasmWriter().Emit(Op.Call, InitializerFor(instruction)).Written;

    /// <summary>
    /// Writes <c>block $exit (block $again (br_if $again arrived) BODY (br $exit))</c> before the loop.
    /// </summary>
    protected override void BeforeBlock(Block block)
    {
        if (_plainLoops.Count > 0 || !_copiedLoops.Contains(block))
        {
            return;
        }

        Open(Op.Block, block.Type);
        Open(Op.Block, new Signature(block.Type.Parameters, block.Type.Parameters));
        Output.Emit(Op.LocalGet, Frame.TargetLocal).Emit(Op.I32Eqz).Emit(Op.BrIf, 0);
        PushLabel();
        _enteredOnlyToResume.Add(block);
        BeginArm(block, block.Open);
        WriteRange(block.Open + 1, block.End);
        Meter.Add(Metered.UpdatesBefore[block.End]);
        Output.Emit(Op.Br, 1);
        PopLabel();
        Close();
        _plainLoops.Push(block);
    }

    protected override void AfterBlock(Block block)
    {
        if (_plainLoops.TryPeek(out var loop) && loop == block)
        {
            _plainLoops.Pop();
            Close();
        }
    }

    protected override void BeginArm(Block block, int index)
    {
        if (_plainLoops.Count > 0 || !_waysFrom.TryGetValue(index, out var ways))
        {
            return;
        }

        var first = ways[0].Into;
        var isResuming = _enteredOnlyToResume.Contains(block);
        if (isResuming && first is { Op: not Op.Loop })
        {
            _enteredOnlyToResume.Add(first);
        }

        // A switch is hundreds of blocks that begin together. One choice serves them all.
        var defers = first is { Op: Op.Block, Type.Parameters: [] } && first.Open == index + 1
            && block.Type.Parameters is [] && Metered.UpdatesBefore[first.Open] == 0;
        Frame.SetAside(block.Floor, block.WithParameters);
        var choices = _deferred;
        foreach (var way in ways.Skip(defers ? 1 : 0).Reverse())
        {
            Open(Op.Block, Signature.Empty);
            _landings.Push(new Landing(way, Height));
            choices.Add(_landings.Peek());
        }

        _deferred = defers ? choices : [];
        if (!defers)
        {
            choices.Reverse();
            Choose(choices, isResuming);
        }

        Frame.PutBack(block.Floor, block.WithParameters);
    }

    private void AddWaysTo(SafePoint point, List<Block> loops)
    {
        // A loop's head is reached by entering the loop again, so the loop that a guest was stopped in needs no choice.
        var loop = point.Kind == SafePointKind.Loop ? point.Inside : null;
        var way = new Way(loop?.Open ?? point.Index, point, null) { LastTarget = point.Offset };
        for (var block = loop?.Parent ?? point.Inside; block is not null; block = block.Parent)
        {
            var arm = way.Index > block.Else ? block.Else.Value : block.Open;
            if (_waysFrom.TryAdd(arm, []) && block.Op == Op.Loop)
            {
                loops.Add(block);
            }

            var ways = _waysFrom[arm];
            if (way.Into is not null && ways.LastOrDefault()?.Into == way.Into)
            {
                ways[^1].LastTarget = point.Offset;
            }
            else
            {
                ways.Add(way);
            }

            way = new Way(block.Open, null, block) { LastTarget = point.Offset };
        }
    }

    /// <summary>When control is sure to be resuming, what follows the choice is dead, and is not compiled.</summary>
    private void Choose(List<Landing> landings, bool isResuming)
    {
        if (!isResuming)
        {
            Output.Emit(Op.LocalGet, Frame.TargetLocal);
            OpenRareBranch();
        }

        foreach (var landing in landings.SkipLast(1))
        {
            TestTargetUpTo(landing.Way.LastTarget);
            Open(Op.If, Signature.Empty);
            GoTo(landing);
            Close();
        }

        GoTo(landings[^1]);
        if (!isResuming)
        {
            Close();
        }
    }

    private void TestTargetUpTo(int offset) => Output.Emit(Op.LocalGet, Frame.TargetLocal).I32(offset).Emit(Op.I32LeU);

    private void GoTo(Landing landing)
    {
        if (landing.Way.Into is { } block)
        {
            PrepareToEnter(block);
        }
        else if (landing.Way.Point is { } point)
        {
            Resume(point);
        }

        Output.Emit(Op.Br, Height - landing.Height);
    }

    /// <summary>Sets the operands that the block will take at its landing.</summary>
    private void PrepareToEnter(Block block)
    {
        foreach (var operand in Operand.Above(block.Floor, block.WithParameters).Where(next => next.Type.IsNeverNull))
        {
            Values.Placeholder(Output, operand.Type);
            Output.Emit(Op.LocalSet, Frame.LocalOf(operand));
        }

        if (block is { Op: Op.If, Before: { } condition })
        {
            TestTargetUpTo(_waysFrom.TryGetValue(block.Open, out var ways) ? ways[^1].LastTarget : 0);
            Output.Emit(Op.LocalSet, Frame.LocalOf(condition));
        }
    }

    private void Resume(SafePoint point)
    {
        NoteOrigin(point.Index);
        Output.I32(0).Emit(Op.LocalSet, Frame.TargetLocal);
        Frame.Restore(point);
        switch (point.Kind)
        {
            case SafePointKind.Entry:
                CallOriginal(point);
                break;
            case SafePointKind.Call:
                CallNextClone(point);
                break;
            default:
                // The saved count is exact, and the code from here on will count what is pending a second time.
                Meter.Add(-Metered.PendingAfter[point.Kind == SafePointKind.Loop ? point.Inside.Open : point.Index]);
                break;
        }
    }

    private void CallOriginal(SafePoint entry)
    {
        var function = Function.Function;
        foreach (var (local, type) in Function.Locals.Take(function.Type.Parameters.Length).Index())
        {
            if (entry.LiveLocals.Contains(local))
            {
                ValueCode.Narrow(Output.Emit(Op.LocalGet, local), type);
            }
            else
            {
                Values.Placeholder(Output, type);
            }
        }

        Module.Call(Output, Op.ReturnCall, function.Index);
    }

    private void CallNextClone(SafePoint point)
    {
        var call = Function.Code[point.Index];
        var results = Module.Plan.Types.OfCall(call).Results;
        Metered.PassDepth(Meter, call);
        Values.Ask(Output, HostService.NextClone);
        Output.Emit(Op.CallIndirect, Module.TypeIndex(new Signature([], results))).Unsigned(Module.Table.Index);
        Frame.SetAside(point.Operands, point.OperandsAfter);
    }

    /// <summary>
    /// A way from the start of an arm: to a target in the arm itself, or into a block that holds some.
    /// </summary>
    /// <param name="Index">The instruction at which it lands.</param>
    /// <param name="Point">The target.</param>
    /// <param name="Into">The block.</param>
    private sealed record Way(int Index, SafePoint? Point, Block? Into)
    {
        /// <summary>The highest offset of a target that lies this way.</summary>
        public int LastTarget { get; set; }
    }

    /// <summary>A way, with the height just inside the added block that ends where it lands.</summary>
    private sealed record Landing(Way Way, int Height);
}
