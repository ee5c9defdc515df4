using Kosto.Attestation.Certificates;
using Kosto.Attestation.Receipts;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.EnclaveHost;

/// <summary>
/// Opens one of a job's shared inputs, which the caller disposes of. A runner that has kept it does not ask.
/// </summary>
internal delegate Task<Stream> SharedInputSource(BlobRef blob);

/// <summary>A node's key handler and runners. The simulator substitutes ones that run in its own process.</summary>
internal interface INodeEnclaves
{
    /// <summary>
    /// The key handler's. Read it anew each time: its collateral is refreshed, and its keys can change with a restart.
    /// </summary>
    EnclaveCertificate Certificate { get; }

    /// <summary>
    /// Has the key handler sign a claim. Read <see cref="Certificate"/> afterwards, because the call may restart it
    /// with new keys.
    /// </summary>
    /// <exception cref="KostoException">
    /// <see cref="KostoError.Unavailable"/> for a key handler that cannot be restarted.
    /// </exception>
    Task<byte[]> SignOwnershipAsync(OwnershipClaim claim, CancellationToken cancellationToken);

    /// <summary>
    /// Runs one attempt, in a runner that serves no other client. Cancelling kills the runner. The streams carry
    /// ciphertext and stay open.
    /// </summary>
    /// <remarks>
    /// <paramref name="onStep"/> gets rising openings, one at a time, and the final one before any of the result. While it
    /// runs, newer openings replace older ones, so it may take the time to make one durable. If it takes 30 s, the
    /// runner stops. A job whose terms allow checkpoints needs <paramref name="checkpoints"/>.
    /// </remarks>
    /// <exception cref="KostoException">
    /// <see cref="KostoError.Unavailable"/> for a runner that died, <see cref="KostoError.IntegrityFailure"/> for a
    /// changed package, ladder or delivery hash, <see cref="KostoError.AttestationRefused"/> for the runner,
    /// <see cref="SealedKeys.RecipientGone"/> for a grant to another key, or the kind of the sandbox's refusal.
    /// </exception>
    Task<RunResult> RunAsync(
        Terms terms, int attempt, Grant grant, Secret deliverySecret, Hash deliveryHash,
        Stream program, Stream input, SharedInputSource? openShared, Stream resultSink, Action<Opening> onStep,
        CancellationToken cancellationToken, IAttemptCheckpoints? checkpoints = null);

    /// <summary>Whether the job's runner has said that it is compiling, and has shown no step since.</summary>
    bool IsCompiling(JobId job) => false;
}

/// <param name="Receipt">Its certificate has collateral attached.</param>
/// <param name="Final">The last opening that the step callback was given.</param>
internal sealed record RunResult(SignedReceipt Receipt, Opening Final);
