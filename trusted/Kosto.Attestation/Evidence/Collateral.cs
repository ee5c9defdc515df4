namespace Kosto.Attestation.Evidence;

/// <summary>What the vendor has signed about a platform, so that its evidence can be verified offline.</summary>
internal sealed record Collateral(IntelCollateral? Intel = null, AmdCollateral? Amd = null);

/// <summary>
/// The documents of Intel's Provisioning Certification Service. Chains are PEM, signer first and root last.
/// </summary>
internal sealed record IntelCollateral
{
    /// <summary>JSON text. The signature covers exactly its UTF-8 bytes.</summary>
    public required string TcbInfo { get; init; }

    /// <summary>ECDSA P-256, r then s.</summary>
    public required byte[] TcbInfoSignature { get; init; }

    public required string TcbInfoIssuerChain { get; init; }

    public required string QeIdentity { get; init; }

    public required byte[] QeIdentitySignature { get; init; }

    public required string QeIdentityIssuerChain { get; init; }

    /// <summary>DER.</summary>
    public required byte[] RootCaCrl { get; init; }

    /// <summary>DER.</summary>
    public required byte[] PckCrl { get; init; }

    public required string PckCrlIssuerChain { get; init; }
}

/// <summary>The documents of AMD's Key Distribution Service.</summary>
/// <param name="EndorsementKey">The DER certificate of the VCEK or VLEK.</param>
/// <param name="Chain">PEM: the ASK or ASVK, then the ARK. Empty until the host has fetched it.</param>
/// <param name="Crl">The ARK's DER revocation list.</param>
internal sealed record AmdCollateral(byte[] EndorsementKey, string Chain, byte[]? Crl = null);
