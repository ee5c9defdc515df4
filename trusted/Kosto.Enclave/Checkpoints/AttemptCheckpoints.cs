using Kosto.Core.Checkpoints;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Guests;
using Kosto.Sandbox.Checkpoints;

namespace Kosto.Enclave.Checkpoints;

/// <summary>All that checkpoints add to one attempt in a runner, in the order in which it happens.</summary>
internal sealed class AttemptCheckpoints : IDisposable
{
    private readonly RunOrder _order;
    private readonly CheckpointTerms _settings;
    private readonly ICheckpointHost _host;
    private readonly Entropy _entropy;
    private readonly ManifestSigner _signer;
    private readonly ChainReader _chain;
    private ResumedInput? _resumed;
    private CheckpointWindow? _window;

    public AttemptCheckpoints(
        RunOrder order,
        JobId job,
        CheckpointTerms settings,
        JobKeys keys,
        EnclaveKeys runnerKeys,
        ICheckpointHost host,
        Entropy entropy)
    {
        if (order.Start is { } start && (start.Job != job || start.Chain.Count == 0 || !start.HasMacOf(keys)))
        {
            throw new KostoException(
                KostoError.IntegrityFailure, "The checkpoint to start from is not one that a runner of this job made.");
        }

        _order = order;
        _settings = settings;
        _host = host;
        _entropy = entropy;
        _signer = new ManifestSigner(
            job, order.Attempt, order.Start, () => _resumed?.Name() ?? default, keys, runnerKeys, entropy);
        _chain = new ChainReader(order.Start?.Chain ?? [], keys.CheckpointBlobKey(), host);
    }

    /// <inheritdoc cref="ChainReader.IsWhole"/>
    public bool IsChainWhole => _chain.IsWhole;

    /// <summary>Whether the attempt has read or written a checkpoint that the broker holds.</summary>
    public bool UsesBroker => _order.Start is not null || _window is { HasWritten: true };

    /// <summary>The same job, made to start from its checkpoint and to pause for the next.</summary>
    public GuestJob Prepare(GuestJob job, StepGate gate)
    {
        if (_settings.Resumes)
        {
            _resumed = new ResumedInput(job.Input);
            job = job with { Input = _resumed.State, ReturnsFiles = _resumed.ReturnsFiles };
        }

        // All of a reward is due when the guest ends, so its host must not be able to end it early.
        var stop = _order.Terms.CanBeStopped() ? _host.Stop : CancellationToken.None;
        var options = new CheckpointOptions { Chain = _chain.Open(), Stop = stop };
        if (_settings.HasWindow())
        {
            var window = new CheckpointWindow(_order.Terms, _settings, _order.Start, _signer, gate, _host);
            options = options with { FirstPause = window.Open(), OnPause = paused => window.OnPause(paused) };
            _window = window;
        }

        return job with { Checkpoints = options };
    }

    /// <inheritdoc cref="ChainReader.Finish"/>
    public void FinishChain() => _chain.Finish();

    /// <summary>Makes the guest's work safe with the broker, as far as its last step needs.</summary>
    /// <returns>Whether the job now goes on to another node, so that this attempt has no result.</returns>
    public bool Conclude(GuestEnding ending)
    {
        if (_window is null || ending.Paused is not { } paused)
        {
            return false;
        }

        var isHandedOn = ending.Outcome == Outcome.Stopped && _host.Purpose == StopPurpose.HandOn;
        if (isHandedOn)
        {
            _window.Store(paused);
        }
        else
        {
            _window.CoverEnding(paused);
        }

        return isHandedOn;
    }

    /// <summary>The digests that the receipt commits to. Those of the input are the first job's.</summary>
    public PartDigests Inherit(PartDigests digests) => _resumed?.Preamble.ApplyTo(digests) ?? digests;

    /// <summary>Appends a last checkpoint to the result of a job that stopped early.</summary>
    /// <returns>Null for an attempt that neither began nor ended at a checkpoint.</returns>
    public RunHistory? Finish(GuestEnding ending, PartDigests digests, EncryptingStream result)
    {
        var last = ending is { Outcome: Outcome.Stopped or Outcome.OutOfBudget, Paused: { } paused }
            ? AppendLast(paused, ending.Units, digests, result)
            : null;
        var origin = _signer.Origin;
        return last is null && origin == default
            ? null
            : new RunHistory(_signer.JobUnitsAt(ending.Units), ending.TotalUnits, origin, last);
    }

    public void Dispose()
    {
        _chain.Dispose();
        _resumed?.Dispose();
    }

    private LastCheckpoint AppendLast(IPausedJob paused, Units units, PartDigests digests, EncryptingStream result)
    {
        var offset = result.PlaintextBytes;
        using var checkpoint = new HashingStream(result);
        CheckpointPreamble.Of(digests, _entropy).WriteTo(checkpoint);
        paused.WriteWhole(checkpoint);
        var name = CheckpointManifest.NameOfContent(checkpoint.ToRef().Hash);
        var manifest = _signer.Describe(units, parent: null, chain: [], name);
        return new LastCheckpoint(offset, manifest, _signer.Sign(manifest));
    }
}
