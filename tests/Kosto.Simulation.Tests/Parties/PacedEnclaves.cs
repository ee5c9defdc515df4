using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Checkpoints;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.EnclaveHost;
using Kosto.Simulation.Tests.Checkpoints;
using Kosto.Simulation.Tests.Composing;
using Kosto.Simulation.Tests.Runtime;
using Kosto.Testing.Fakes.Enclaves;

namespace Kosto.Simulation.Tests.Parties;

/// <summary>
/// A node's real key handler and runner. A guest without checkpoints runs at once, and its steps then reach the host as
/// the clock passes. One with them depends on the broker's answers, so it runs as the clock passes, in turns with the
/// world.
/// </summary>
internal sealed class PacedEnclaves : INodeEnclaves, IDisposable
{
    /// <summary>A round in which a step came may be half over, so it takes two before the host has had a whole one to store it.</summary>
    private const int RoundsToStore = 2;

    private readonly NodeActor _node;
    private readonly World _world;
    private readonly List<FreshStep> _fresh = [];
    private readonly Dictionary<SimulatedRun, Units> _stored = [];
    private readonly Dictionary<SimulatedRun, Action<CheckpointManifest>> _twinStarters = [];
    private InProcessNode _enclaves;
    private bool _hasPlayed;
    private Errand _running;

    /// <summary>The checkpointed run whose runner has the turn, and has yet to start its guest.</summary>
    private SimulatedRun _starting;

    public PacedEnclaves(NodeActor node)
    {
        (_node, _world) = (node, node.World);
        _world.EachRound += AgeSteps;
    }

    /// <summary>Lets a cheater change what a checkpointed runner is given, before it starts.</summary>
    public event Action<RunCheckpoints> Starting;

    public EnclaveCertificate Certificate => Enclaves.Certificate;

    /// <summary>The enclave is another program, which shows its host the plaintext and makes up a result.</summary>
    public bool IsRogue { get; set; }

    /// <summary>How many of a run's steps the node's software is told of. A cheater keeps the rest to itself.</summary>
    public int StepsTold { get; set; } = int.MaxValue;

    /// <summary>Lets a cheater give the enclave another delivery secret than its own.</summary>
    public Func<Secret, Secret> SwapSecret { get; set; } = secret => secret;

    /// <summary>Lets a cheater change the receipt, knowing its own delivery secret.</summary>
    public Func<SignedReceipt, Secret, SignedReceipt> Forge { get; set; } = (receipt, _) => receipt;

    /// <summary>The host runs each job in a second runner too.</summary>
    public bool RunsTwice { get; set; }

    private InProcessNode Enclaves => _enclaves ??= new(
        SimulatedPlatforms.On(_node.Name, IsRogue), new ScriptedSandbox(Play, reports: 3), _world.Clock, _world.Dice)
    {
        InLockstep = true,
    };

    public Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken) => Enclaves.SignOwnershipAsync(claim, cancellationToken);

    public async Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints checkpoints = null)
    {
        var life = _node.Life;
        var secret = SwapSecret(deliverySecret);
        if (checkpoints is not null)
        {
            var (programBytes, inputBytes) = (program.ReadAll(), input.ReadAll());
            Task<RunResult> Start(RunCheckpoints host, Stream sink, Action<Opening> step) => Enclaves.RunAsync(
                terms, attempt, grant, secret, secret.Hash, new MemoryStream(programBytes),
                new MemoryStream(inputBytes), openShared, sink, step, cancellationToken, host);

            var errand = _world.Errands.Single(each => each.Id == terms.ComputeId());
            var first = new SimulatedRun(_node, errand, terms, attempt, secret);
            first.Checkpoints = new RunCheckpoints(first, checkpoints);
            _twinStarters[first] = start => RunTwin(first, start, life, Start, onStep);
            Starting?.Invoke(first.Checkpoints);
            var ended = await RunInTurnsAsync(first, life, Start, resultSink, onStep, deliverySecret);
            if (RunsTwice)
            {
                StartTwin(first, first.Checkpoints.Start);
            }

            return first.Checkpoints.DropsResult
                ? throw new KostoException(KostoError.JobFailed, "The node says that its runner failed.")
                : ended with { Receipt = Forge(ended.Receipt, deliverySecret) };
        }

        List<Opening> steps = [];
        Task<RunResult> Execute(Stream sink) => Try(() =>
        {
            (program.Position, input.Position, _hasPlayed) = (0, 0, false);
            steps.Clear();
            return Enclaves.RunAsync(terms, attempt, grant, secret, secret.Hash, program, input, openShared, sink, steps.Add, CancellationToken.None);
        });

        var executed = RunsTwice && Execute(Stream.Null).IsFaulted ? Execute(Stream.Null) : Execute(resultSink);
        if (!_hasPlayed)
        {
            return await executed;
        }

        var run = new SimulatedRun(_node, _running, terms, attempt, secret);
        _world.Runs.Add(run);
        if (!_node.IsHonest)
        {
            steps.ForEach(_world.Adversary.Learn);
            _world.Adversary.Learn(Opening.OfDelivery(deliverySecret));
            run.Worked = steps.LastOrDefault()?.Units ?? default;
        }

        foreach (var (index, step) in steps.Index())
        {
            _world.After(run.Script.StepSeconds, _world.Stir);
            await _world.Clock.DelayAsync(run.Script.StepSeconds, cancellationToken);
            await life.GoOnAsync();
            NoteStep(run, step);
            if (index < StepsTold)
            {
                onStep(step);
            }
        }

        var result = await executed;
        run.Receipt = result.Receipt.Receipt;
        return result with { Receipt = Forge(result.Receipt, deliverySecret) };
    }

    /// <summary>
    /// Runs the same attempt in another runner, which sends its own checkpoints and whose result is dropped.
    /// </summary>
    public void StartTwin(SimulatedRun first, CheckpointManifest start) => _twinStarters[first](start);

    /// <summary>A step that the host had no chance to store is lost with it.</summary>
    public void OnCrash()
    {
        _fresh.ForEach(step => step.Run.Earned = _stored.GetValueOrDefault(step.Run));
        _fresh.Clear();
    }

    /// <summary>The next key handler has other keys.</summary>
    public void Forget()
    {
        _enclaves?.Dispose();
        _enclaves = null;
    }

    public void Dispose() => _enclaves?.Dispose();

    private static Task<RunResult> Try(Func<Task<RunResult>> run)
    {
        try
        {
            return run();
        }
        catch (KostoException error)
        {
            return Task.FromException<RunResult>(error);
        }
    }

    private void RunTwin(
        SimulatedRun first, CheckpointManifest start, Life life, StartRunner startRunner, Action<Opening> onStep)
    {
        if (life.IsOver || first.Errand.Server is not BrokerActor)
        {
            return;
        }

        var twin = new SimulatedRun(_node, first.Errand, first.Terms, first.Attempt, first.DeliverySecret);
        twin.Checkpoints = new RunCheckpoints(twin, first.Checkpoints)
        {
            IsTwin = true,
            Start = start,
            Publish = (taken, _) => twin.Checkpoints.SendAsync(taken.Signed, taken.Ciphertext),
        };
        void TellIfBetter(Opening step)
        {
            if (step.Units > first.Worked)
            {
                onStep(step);
            }
        }

        _world.Spawn(_node, RunInTurnsAsync(twin, life, startRunner, Stream.Null, TellIfBetter, first.DeliverySecret));
    }

    private async Task<RunResult> RunInTurnsAsync(
        SimulatedRun run, Life life, StartRunner startRunner, Stream resultSink, Action<Opening> onStep,
        Secret ownSecret)
    {
        var stepsSoFar = 0;
        void OnStep(Opening step)
        {
            // A job whose checkpoint cannot be read earns a step without ever starting its guest.
            if (!_world.Runs.Contains(run))
            {
                _world.Runs.Add(run);
            }

            NoteStep(run, step);
            if (!_node.IsHonest)
            {
                _world.Adversary.Learn(step);
                _world.Adversary.Learn(Opening.OfDelivery(ownSecret));
            }

            if (stepsSoFar++ < StepsTold)
            {
                onStep(step);
            }
        }

        await life.GoOnAsync();
        _starting = run;
        var running = startRunner(run.Checkpoints, resultSink, OnStep);
        _starting = null;
        var result = await running;
        await life.GoOnAsync();
        run.Receipt = result.Receipt.Receipt;
        return result;
    }

    private void NoteStep(SimulatedRun run, Opening step)
    {
        (run.Worked, run.Earned) = (step.Units > run.Worked ? step.Units : run.Worked, step.Units);
        _fresh.Add(new FreshStep(run, step.Units));
    }

    private GuestScript Play(byte[] program, byte[] input)
    {
        var guest = ScriptFor(program, input);
        if (_starting is not { } run)
        {
            return guest;
        }

        _world.Runs.Add(run);
        return new PacedGuest(run).Pace(guest);
    }

    private GuestScript ScriptFor(byte[] program, byte[] input)
    {
        (_hasPlayed, _running) = (true, _world.Errands.SingleOrDefault(errand => input.AsSpan().IndexOf(errand.Stdin) >= 0));
        if (_running is null)
        {
            return new GuestScript(OwnJob.Script.Units, "for the coalition"u8.ToArray());
        }

        if (IsRogue)
        {
            _world.Exposed.Add(input);
        }

        var dies = _world.Runs.Count(run => run.Errand == _running) < _running.Script.Deaths;
        return new GuestScript(_running.Script.Units, IsRogue ? "made up"u8.ToArray() : Guest.ResultOf(program, _running.Stdin), Dies: dies);
    }

    private void AgeSteps()
    {
        _fresh.ForEach(step => step.Rounds = _node.Disk.IsFull ? -1 : step.Rounds + 1);
        foreach (var step in _fresh.Where(step => step.Rounds >= RoundsToStore))
        {
            _stored[step.Run] = step.Units;
        }

        _fresh.RemoveAll(step => step.Rounds >= RoundsToStore);
    }

    private delegate Task<RunResult> StartRunner(RunCheckpoints host, Stream resultSink, Action<Opening> onStep);

    private sealed record FreshStep(SimulatedRun Run, Units Units)
    {
        public int Rounds { get; set; }
    }
}
