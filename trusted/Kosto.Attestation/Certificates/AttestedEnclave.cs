using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Certificates;

/// <summary>An enclave whose certificate has passed a policy.</summary>
internal sealed record AttestedEnclave(EnclaveRole Role, Claims Claims, Endorsement Endorsement)
{
    public TeeKind Kind => Claims.Kind;

    /// <summary>
    /// The evidence chains to one of the policy's test roots and not to a vendor's, so it proves nothing about
    /// hardware.
    /// </summary>
    public bool UnderTestRoot => Endorsement.UnderTestRoot;
}
