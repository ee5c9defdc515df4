using Kosto.Attestation.Receipts;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Checkpoints;
using Kosto.Enclave.Guests;
using Kosto.Sandbox.Archives;

namespace Kosto.Enclave.Roles;

/// <summary>
/// The enclave that runs attempts, one at a time and all of one client and program. The host reads its errors, so each
/// is a fixed text or speaks only of what the host gave it.
/// </summary>
internal sealed class Runner(Identity identity, ISandbox sandbox, Entropy entropy)
{
    private readonly SharedInputReader _shared = new();
    private BoundProgram? _program;

    /// <summary>About the memory that it keeps for the next job, apart from the program.</summary>
    public long KeptBytes => _shared.KeptBytes;

    public SignedReceipt Run(RunOrder order, IRunnerHost host)
    {
        var terms = order.Terms;
        var attempt = order.Attempt;
        var job = AttemptRules.Admit(terms, attempt);
        var keys = order.Keys.Open(identity.Keys, job, attempt);
        Require(
            terms.Tariff == sandbox.Tariff,
            KostoError.InvalidInput,
            $"The job is priced under tariff {terms.Tariff}, and this runner counts under {sandbox.Tariff}.");

        // The paper's runtime conditions: the node can be paid for the work, and the client can open what it pays for.
        var ladder = new Ladder(keys.Job, attempt, terms.Pricing.Kind, terms.Budget);
        Require(
            ladder.Root == terms.Ladders[attempt],
            KostoError.IntegrityFailure,
            "The ladder in the terms is not the one that the job key gives, so its steps would not pay.");
        Require(
            order.DeliverySecret.Hash == order.DeliveryHash,
            KostoError.IntegrityFailure,
            "The delivery secret does not match its hash.");

        using var checkpoints = terms.Checkpoints is { } settings
            ? new AttemptCheckpoints(order, job, settings, keys, identity.Keys, host.Checkpoints, entropy)
            : null;
        using var ending = RunGuest(terms, keys, ladder, host, checkpoints);
        var isHandedOn = checkpoints is not null && WithRedactedErrors(() => checkpoints.Conclude(ending));

        // The work is paid before anything else can fail.
        host.Finished(ladder.OpenFinal(ending.Units));
        Require(!isHandedOn, KostoError.Unavailable, "The runner has handed the job on at a checkpoint.");

        var receipt = WriteResult(order, job, keys, ending, host, checkpoints);
        var signed = SignedReceipt.Sign(receipt, identity.Certificate, identity.Keys, keys);
        return checkpoints is { UsesBroker: true } ? signed.WithSignedMac(identity.Keys) : signed;
    }

    private static void Require(bool holds, KostoError error, string cause)
    {
        if (!holds)
        {
            throw new KostoException(error, cause);
        }
    }

    /// <summary>The sandbox's errors quote the program and the input, so only their type may leave.</summary>
    private static T WithRedactedErrors<T>(Func<T> sandboxCall)
    {
        try
        {
            return sandboxCall();
        }
        catch (Exception e)
        {
            throw new KostoException(
                KostoError.Unavailable,
                $"The runner's sandbox failed with {e.GetType().Name}. It keeps the details from its host.");
        }
    }

    private static BoundProgram ReadProgram(Terms terms, JobKeys keys, IRunnerHost host)
    {
        using var program = new DecryptingStream(host.OpenProgram(), keys.ProgramBlobKey(), "program", terms.Program);
        return new BoundProgram(
            terms.Channel, terms.Program, keys.Program, Blobs.ReadWhole(program, terms.Program.Bytes));
    }

    private GuestEnding RunGuest(
        Terms terms, JobKeys keys, Ladder ladder, IRunnerHost host, AttemptCheckpoints? checkpoints)
    {
        _program ??= ReadProgram(terms, keys, host);
        Require(
            _program.Admits(terms, keys),
            KostoError.ProtocolViolation,
            "The runner has served another client or program, and takes no other.");

        // Loading is metered as the input streams in, but a changed input must earn nothing: its steps wait for its
        // end.
        using var input = new DecryptingStream(host.OpenInput(), keys.InputBlobKey(), "input", terms.Input);
        var shared = _shared.Read(terms, input, host.OpenShared);
        var gate = new StepGate(
            ladder.Steps,
            isLoaded: () => input.IsWhole && checkpoints is null or { IsChainWhole: true },
            release: step => host.Earned(ladder.Open(step)));
        var job = new GuestJob(_program.Module, input, terms, ladder.Steps, gate.Finish, keys.CacheSecret())
        {
            OnSlowCompilation = host.Compiling,
            Shared = shared,
        };
        try
        {
            return WithRedactedErrors(() => sandbox.Run(checkpoints?.Prepare(job, gate) ?? job));
        }
        finally
        {
            // The sandbox stops reading early at a spent budget or a fault. A changed input or checkpoint is then the
            // error that counts.
            input.Finish();
            checkpoints?.FinishChain();
            gate.ReleaseDue();
        }
    }

    private Receipt WriteResult(
        RunOrder order, JobId job, JobKeys keys, GuestEnding ending, IRunnerHost host, AttemptCheckpoints? checkpoints)
    {
        var resultKey = keys.ResultKey(order.Attempt, order.DeliverySecret);
        using var result = new EncryptingStream(host.CreateResult(), resultKey.BlobKey(), entropy);
        var ownDigests = WithRedactedErrors(() => ending.WriteResult(result));
        var digests = checkpoints?.Inherit(ownDigests) ?? ownDigests;
        var history = WithRedactedErrors(() => checkpoints?.Finish(ending, digests, result));
        var version = history is null ? Receipt.FirstVersion : Receipt.CurrentVersion;
        return new Receipt(
            version, job, order.Attempt, ending.Outcome, ending.Units, result.Complete(), order.DeliveryHash,
            digests.Commit(resultKey), digests.Seal(resultKey, entropy))
        {
            History = history,
        };
    }
}
