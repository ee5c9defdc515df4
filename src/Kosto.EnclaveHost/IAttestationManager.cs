using Kosto.Attestation.Certificates;
using Kosto.Core.Enclaves;
using Kosto.Core.Jobs;

namespace Kosto.EnclaveHost;

/// <summary>A broker's attestation manager. The simulator substitutes one that runs in its own process.</summary>
internal interface IAttestationManager
{
    /// <summary>Read it anew each time: its collateral is refreshed, and its keys can change with a restart.</summary>
    EnclaveCertificate Certificate { get; }

    /// <summary>Passes a job's keys to a key handler that passes the job's policy. It can be repeated safely.</summary>
    /// <exception cref="KostoException">
    /// <see cref="KostoError.AttestationRefused"/> for the key handler, <see cref="KostoError.IntegrityFailure"/> for
    /// changed terms or a changed envelope, <see cref="SealedKeys.RecipientGone"/> for an envelope to another key, or
    /// <see cref="KostoError.Unavailable"/>.
    /// </exception>
    Task<Grant> ProvisionAsync(
        Terms terms,
        Envelope envelope,
        int attempt,
        EnclaveCertificate keyHandler,
        CancellationToken cancellationToken);
}
