using Kosto.Core.Crypto;

namespace Kosto.Attestation.Certificates;

/// <summary>
/// What a key handler signs to show a broker which node hosts it. A certificate is public, so without this any account
/// could register a copy of one.
/// </summary>
/// <param name="Node">The account that registers the key handler.</param>
/// <param name="Broker">The account of the broker that it registers with.</param>
/// <param name="Time">In Unix seconds. The host chooses it, so the broker must compare it with its own clock.</param>
internal sealed record OwnershipClaim(Address Node, Address Broker, long Time)
{
    /// <summary>
    /// The bytes whose SHA-256 is signed. The label keeps them apart from a receipt and from later versions.
    /// </summary>
    public CanonicalWriter Encode() => new CanonicalWriter("kosto/v1/ownership").Add(Node).Add(Broker).Add(Time);

    /// <summary>
    /// Checks the role and the signature, and is false if either is malformed. The caller verifies the certificate's
    /// evidence.
    /// </summary>
    public bool IsSignedBy(EnclaveCertificate keyHandler, byte[] signature) =>
        keyHandler.Role == EnclaveRole.KeyHandler && P256.Verifies(keyHandler.SigningKey, Encode().ToHash(), signature);
}
