using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;
using Kosto.Protocol.Channels;

namespace Kosto.BrokerApi.Messages;

internal sealed record ChannelSync(Promise? Promise);

/// <param name="Terms">The job.</param>
/// <param name="Envelopes">Its keys, sealed to each attestation manager.</param>
/// <param name="Promise">A state that holds a work lock for every attempt.</param>
internal sealed record Submission(Terms Terms, IReadOnlyList<Envelope> Envelopes, Promise Promise)
{
    public const int MaxAvoided = 256;

    /// <summary>
    /// In place of envelopes, for a node that is paid directly: the keys sealed to its key handler, once for each
    /// attempt.
    /// </summary>
    public IReadOnlyList<Grant> Grants { get; init; } = [];

    /// <summary>
    /// The terms' price is a ceiling, and the client folds its locks for less when it is asked to. One of release 0.1.0
    /// pays its whole bid.
    /// </summary>
    public bool PaysNodePrice { get; init; }

    /// <summary>The nodes that must not run the job.</summary>
    public IReadOnlyList<Address> Avoid { get; init; } = [];
}

/// <summary>
/// A job's keys, sealed again after the enclaves that held them have lost them. With neither envelopes nor grants, the
/// client says that the job's policy accepts none of the new enclaves.
/// </summary>
/// <param name="Envelopes">For a broker: one for each attestation manager.</param>
/// <param name="Grants">For a node that is paid directly: one for each attempt.</param>
internal sealed record ResealedKeys(IReadOnlyList<Envelope> Envelopes, IReadOnlyList<Grant> Grants)
{
    public static readonly ResealedKeys None = new([], []);

    public bool IsEmpty() => Envelopes.Count == 0 && Grants.Count == 0;
}

/// <param name="Expiry">The delivery lock's. The rest of the lock follows from the terms and the receipt.</param>
/// <param name="Promise">A state that holds the lock.</param>
internal sealed record DeliveryPromise(long Expiry, Promise Promise);
