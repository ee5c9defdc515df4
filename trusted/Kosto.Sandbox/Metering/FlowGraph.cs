using Kosto.Sandbox.Modules;

namespace Kosto.Sandbox.Metering;

/// <summary>
/// A function's control flow, as edges between numbered points. Every instruction lies on exactly one run.
/// </summary>
internal sealed class FlowGraph
{
    /// <summary>Where nothing is pending: the entry, a throw, a tail call, and a call that is not silent.</summary>
    public const int Settled = 0;

    /// <summary>Where the function returns.</summary>
    public const int Exit = 1;

    private const float TurnsPerLoop = 8;
    private const float EvenChance = 0.5f;
    private const float MaxFrequency = 1e30f;

    /// <summary>
    /// An update on a jump also needs a second jump, and so costs about twice what one on a run does.
    /// </summary>
    private const float JumpPenalty = 2;

    private readonly ModuleLayout _module;
    private readonly CallPlan _calls;
    private readonly BranchGuess _guess = new();
    private readonly List<Label> _labels = [];
    private int _point = Settled;
    private int _runStart;
    private int _runUnits;
    private int _index;
    private float _frequency = 1;

    public FlowGraph(ModuleLayout module, CallPlan calls, FunctionBody function, List<Instruction> code)
    {
        _module = module;
        _calls = calls;
        _labels.Add(new Label(Op.Block, Exit, function.Type.Results.Length, 1, 0) { IsTarget = true });
        for (; _index < code.Count; _index++)
        {
            _runUnits += Tariff.Of(code[_index]);
            Follow(code[_index]);
            _guess.Follow(code[_index]);
        }
    }

    /// <summary>In the order of their sites, among those of one kind.</summary>
    public List<Edge> Edges { get; } = [];

    public int Points { get; private set; } = Exit + 1;

    /// <summary>Makes the function return with nothing pending.</summary>
    public void SettleExit() => Fix(Exit, Settled);

    private void Follow(Instruction instruction)
    {
        switch (instruction.Op)
        {
            case Op.Block or Op.Loop or Op.If or Op.TryTable:
                Open(instruction);
                break;
            case Op.Else:
                var arms = _labels[^1];
                Leave(Reach(arms, _frequency));
                _point = arms.Fork ?? throw new InvalidOperationException("An else has no if.");
                _frequency = arms.Skips;
                arms.Fork = null;
                break;
            case Op.End:
                Close();
                break;
            case Op.Br:
                Leave(Reach(LabelAt(instruction.Operand), _frequency));
                break;
            case Op.BrIf or Op.BrOnNull or Op.BrOnNonNull:
                Branch(instruction);
                break;
            case Op.BrTable:
                var fork = Points++;
                var depths = instruction.Labels(_module.Binary).Distinct().ToList();
                depths.ForEach(depth => Fix(fork, Reach(LabelAt(depth), _frequency / depths.Count)));
                Leave(fork);
                break;
            case Op.Call:
                Call(instruction.Operand);
                break;
            case Op.CallIndirect or Op.CallRef:
                EndRun(Settled);
                break;
            case Op.Return:
                Leave(Exit);
                break;
            case Op.ReturnCall or Op.ReturnCallIndirect or Op.ReturnCallRef or Op.Throw or Op.ThrowRef:
                Leave(Settled);
                break;
            case Op.Unreachable:
                Leave(Points++);
                break;
        }
    }

    private void Call(int callee)
    {
        EndRun(_calls.IsSilent(callee) ? Points++ : Settled);
        var returned = Points++;
        Edges.Add(new Edge(EdgeKind.Fixed, _point, returned, _calls.PendingOnReturn(callee), _index, 0));
        _point = returned;
    }

    private void Open(Instruction block)
    {
        var loops = _labels[^1].Loops + (block.Op == Op.Loop ? 1 : 0);
        var label = new Label(block.Op, Points++, _module.LabelArity(block), _frequency, loops);
        switch (block.Op)
        {
            case Op.Loop:
                EndRun(label.Point);
                _frequency = Math.Min(_frequency * TurnsPerLoop, MaxFrequency);
                break;
            case Op.If:
                EndRun(Points++);
                label.Fork = _point;
                label.Skips = _frequency * (1 - (_guess.ChanceOfTrue ?? EvenChance));
                _frequency -= label.Skips;
                break;
            case Op.TryTable:
                // An exception comes from a throw or a call that is not silent, where nothing is pending.
                block.Labels(_module.Binary).ForEach(depth => Fix(Settled, Reach(LabelAt(depth), 0)));
                break;
        }

        _labels.Add(label);
    }

    private void Close()
    {
        var label = _labels[^1];
        _labels.RemoveAt(_labels.Count - 1);
        if (label.Fork is { } fork)
        {
            Jump(EdgeKind.Skipped, fork, label, label.Skips);
        }

        if (label.IsTarget && label.Op != Op.Loop)
        {
            EndRun(label.Point);
            _frequency += label.Arrivals;
        }

        _frequency = Math.Min(_frequency, label.Frequency);
    }

    private void Branch(Instruction branch)
    {
        var label = LabelAt(branch.Operand);
        var chance = _guess.ChanceOfTrue ?? ChanceOfJumpTo(label);
        EndRun(Points++);
        var kind = branch.Op == Op.BrIf && label.Arity == 0 ? EdgeKind.Taken : EdgeKind.Fixed;
        Jump(kind, _point, label, _frequency * chance);
        _frequency *= 1 - chance;
    }

    private float ChanceOfJumpTo(Label label) => label switch
    {
        { Op: Op.Loop } => 1 - (1 / TurnsPerLoop),
        _ when label.Loops < _labels[^1].Loops => 1 / TurnsPerLoop,
        _ => EvenChance,
    };

    private static int Reach(Label label, float frequency)
    {
        label.IsTarget = true;
        label.Arrivals += frequency;
        return label.Point;
    }

    private Label LabelAt(int depth) => _labels[^(depth + 1)];

    private void Jump(EdgeKind kind, int from, Label to, float frequency) =>
        Edges.Add(new Edge(kind, from, Reach(to, frequency), 0, _index, frequency * JumpPenalty));

    private void Fix(int from, int to) => Edges.Add(new Edge(EdgeKind.Fixed, from, to, 0, _index, 0));

    private void EndRun(int to)
    {
        Edges.Add(new Edge(EdgeKind.Run, _point, to, _runUnits, _runStart, _frequency));
        _point = to;
        _runStart = _index + 1;
        _runUnits = 0;
    }

    /// <summary>
    /// Ends the run at an instruction that never falls through. What follows starts from a point that nothing reaches.
    /// </summary>
    private void Leave(int to)
    {
        EndRun(to);
        _point = Points++;
        _frequency = 0;
    }

    private sealed record Label(Op Op, int Point, int Arity, float Frequency, int Loops)
    {
        public bool IsTarget { get; set; }

        public float Arrivals { get; set; }

        /// <summary>How often an <c>if</c> skips its first arm.</summary>
        public float Skips { get; set; }

        /// <summary>The point at which an <c>if</c> chose, until its <c>else</c> is reached.</summary>
        public int? Fork { get; set; }
    }
}
