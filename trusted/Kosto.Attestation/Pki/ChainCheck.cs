using Kosto.Attestation.Evidence;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Pki;

/// <summary>
/// One verification's walk down from a trusted root. The vendors' chains have a fixed shape, so callers name each link,
/// and a key is used only once the link above it holds.
/// </summary>
internal sealed class ChainCheck
{
    private readonly DateTimeOffset _time;

    public ChainCheck(
        Certificate root, IReadOnlyList<Hash> vendorRoots, IReadOnlyList<Hash> testRoots, DateTimeOffset time)
    {
        var pin = Hash.Of(root.Der);
        TestRoot = vendorRoots.Contains(pin) ? null : pin;
        Require(
            TestRoot is null || testRoots.Contains(pin),
            RejectReason.UntrustedRoot,
            $"it chains to a root that is not the vendor's (SHA-256 {pin})");
        Root = root;
        _time = time;
        Current($"the certificate \"{root.CommonName}\"", root.NotBefore, root.NotAfter);
    }

    public Certificate Root { get; }

    public Hash? TestRoot { get; }

    /// <summary>When the first of the things checked so far lapses.</summary>
    public DateTimeOffset ValidUntil { get; private set; } = DateTimeOffset.MaxValue;

    /// <summary>
    /// Another chain must end in this root, or in an edition of it: Intel has issued its root twice with one key.
    /// </summary>
    public void SameRoot(Certificate other) => Require(
        other.Der.SequenceEqual(Root.Der)
            || (other.PublicKeyInfo.Span.SequenceEqual(Root.PublicKeyInfo.Span) && other.Signed.IsSignedBy(Root)),
        RejectReason.UntrustedRoot,
        $"one of its chains ends in another root (SHA-256 {Hash.Of(other.Der)})");

    public void Issued(Certificate certificate, Certificate issuer, RevocationList? revoked)
    {
        var name = $"the certificate \"{certificate.CommonName}\"";
        Require(
            issuer.IsAuthority && certificate.Issuer.Span.SequenceEqual(issuer.Subject.Span)
                && certificate.Signed.IsSignedBy(issuer),
            RejectReason.BadChain,
            $"{name} was not issued by \"{issuer.CommonName}\"");
        Require(revoked?.Revokes(certificate) != true, RejectReason.Revoked, $"{name} is revoked");
        Current(name, certificate.NotBefore, certificate.NotAfter);
    }

    public RevocationList RevocationsOf(Certificate issuer, byte[] der)
    {
        var name = $"the revocation list of \"{issuer.CommonName}\"";
        var list = RevocationList.Parse(der, name);
        Require(
            list.Issuer.Span.SequenceEqual(issuer.Subject.Span),
            RejectReason.CollateralMismatch,
            $"{name} is missing: the one given has another issuer");
        Require(list.Signed.IsSignedBy(issuer), RejectReason.BadSignature, $"the signature on {name} is wrong");
        Current(name, list.ThisUpdate, list.NextUpdate);
        return list;
    }

    public void Current(string what, DateTimeOffset from, DateTimeOffset until)
    {
        Require(_time >= from, RejectReason.NotYetValid, $"{what} is not valid before {from:u}");
        Require(_time <= until, RejectReason.Expired, $"{what} expired at {until:u}");
        ValidUntil = until < ValidUntil ? until : ValidUntil;
    }
}
