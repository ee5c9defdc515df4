using Kosto.Attestation.Receipts;
using Kosto.Core.Crypto;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Core.Receipts;
using Kosto.Enclave.Guests;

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

        var ending = RunGuest(terms, keys, ladder, host);

        // The work is paid before anything else can fail.
        host.Finished(ladder.OpenFinal(ending.Units));

        var resultKey = keys.ResultKey(attempt, order.DeliverySecret);
        using var archive = new EncryptingStream(host.CreateResult(), resultKey.BlobKey(), entropy);
        var digests = WithRedactedErrors(() => ending.WriteResult(archive));
        var receipt = new Receipt(
            Receipt.CurrentVersion, job, attempt, ending.Outcome, ending.Units, archive.Complete(), order.DeliveryHash,
            digests.Commit(resultKey), digests.Seal(resultKey, entropy));
        return SignedReceipt.Sign(receipt, identity.Certificate, identity.Keys, keys);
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

    private GuestEnding RunGuest(Terms terms, JobKeys keys, Ladder ladder, IRunnerHost host)
    {
        _program ??= ReadProgram(terms, keys, host);
        Require(
            _program.Admits(terms, keys),
            KostoError.ProtocolViolation,
            "The runner has served another client or program, and takes no other.");

        // Loading is metered as the input streams in, but a changed input must earn nothing: its steps wait for its
        // end.
        using var input = new DecryptingStream(host.OpenInput(), keys.InputBlobKey(), "input", terms.Input);
        var shared = _shared.Read(terms, input, host);
        int? held = null;
        void OnStep(int step)
        {
            held = input.IsWhole ? null : step;
            if (held is null)
            {
                host.Earned(ladder.Open(step));
            }
        }

        try
        {
            var job = new GuestJob(_program.Module, input, terms, ladder.Steps, OnStep, keys.CacheSecret())
            {
                OnSlowCompilation = host.Compiling,
                Shared = shared,
            };
            return WithRedactedErrors(() => sandbox.Run(job));
        }
        finally
        {
            // The sandbox stops reading early at a spent budget or a fault. A changed input is then the error that
            // counts.
            input.Finish();
            if (held is { } step)
            {
                OnStep(step);
            }
        }
    }
}
