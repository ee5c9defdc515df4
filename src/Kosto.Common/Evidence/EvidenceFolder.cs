using System.Security.Cryptography;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;
using Kosto.Attestation.Pki;
using Kosto.Common.Text;
using Kosto.Core.Text;

namespace Kosto.Common.Evidence;

/// <summary>Evidence and its collateral as files, laid out as docs/concepts/attestation.md describes.</summary>
internal static class EvidenceFolder
{
    private const string LayoutHint = "The folder needs quote.bin and collateral.json (Intel), or report.bin, vcek.der or vlek.der, and chain.pem (AMD).";
    private const int MaxFileBytes = 16 << 20;

    /// <summary>Damaged content is a rejection, like any other flaw in the evidence.</summary>
    /// <exception cref="KostoException">The folder or one of its files is missing or cannot be opened.</exception>
    public static (TeeKind Kind, Verdict Verdict) Verify(string path, TrustRoots roots, DateTimeOffset time)
    {
        var (kind, evidence) = ReadEvidence(path);
        try
        {
            return (kind, EvidenceVerifier.Verify(kind, evidence, ReadCollateral(path, kind), roots, time));
        }
        catch (Exception error) when (
            error is EvidenceException or KostoException { Error: not KostoError.NotFound, InnerException: not (IOException or UnauthorizedAccessException) })
        {
            var withoutCollateral = EvidenceVerifier.Verify(kind, evidence, null, roots, time);
            return (kind, withoutCollateral with { Rejection = new Rejection(RejectReason.Malformed, error.Message.TrimEnd('.')) });
        }
    }

    public static (TeeKind Kind, byte[] Evidence) ReadEvidence(string path)
    {
        if (!Directory.Exists(path))
        {
            throw new KostoException(KostoError.NotFound, $"{Printable.Line(path)} is not a folder.", LayoutHint);
        }

        var file = Find(path, "quote.bin", "report.bin");
        var evidence = SmallFile.ReadBytes(file, MaxFileBytes);
        return (Path.GetFileName(file) == "quote.bin" ? Quote.KindOf(evidence) : TeeKind.Snp, evidence);
    }

    public static Collateral ReadCollateral(string path, TeeKind kind) =>
        kind == TeeKind.Snp ? new(Amd: ReadAmd(path)) : new(Intel: ReadIntel(path));

    private static IntelCollateral ReadIntel(string path)
    {
        var json = SmallFile.ReadJson(Find(path, "collateral.json"), MaxFileBytes);
        string Text(string key) => json.Required(key).Text();
        byte[] Bytes(string key)
        {
            var bytes = new byte[Text(key).Trim().Length / 2];
            return Hex.TryDecode(Text(key).Trim(), bytes)
                ? bytes
                : throw json.Required(key).Expected("hex");
        }
        return new IntelCollateral
        {
            TcbInfo = Text("tcb_info"),
            TcbInfoSignature = Bytes("tcb_info_signature"),
            TcbInfoIssuerChain = Text("tcb_info_issuer_chain"),
            QeIdentity = Text("qe_identity"),
            QeIdentitySignature = Bytes("qe_identity_signature"),
            QeIdentityIssuerChain = Text("qe_identity_issuer_chain"),
            RootCaCrl = Bytes("root_ca_crl"),
            PckCrl = Bytes("pck_crl"),
            PckCrlIssuerChain = Text("pck_crl_issuer_chain"),
        };
    }

    private static AmdCollateral ReadAmd(string path) => new(
        ReadDer(Find(path, "vcek.der", "vlek.der", "vcek.pem", "vlek.pem"))[0],
        PemChain.Write(ReadDer(Find(path, "chain.pem", "cert_chain.pem")).OrderBy(IsRoot)),
        TryFind(path, "crl.der", "crl.pem") is { } crl ? ReadDer(crl)[0] : null);

    private static bool IsRoot(byte[] der)
    {
        var parsed = Certificate.Parse(der, "a certificate in AMD's chain");
        return parsed.Issuer.Span.SequenceEqual(parsed.Subject.Span);
    }

    // Tools write DER and PEM under either name, and OpenSSL puts notes between the blocks.
    private static List<byte[]> ReadDer(string file)
    {
        var bytes = SmallFile.ReadBytes(file, MaxFileBytes);
        if (bytes is [0x30, >= 0x80, ..])
        {
            return [bytes];
        }

        List<byte[]> blocks = [];
        for (var rest = TextDecoder.Decode(bytes, Printable.Line(file)).AsSpan(); PemEncoding.TryFind(rest, out var block); rest = rest[block.Location.End..])
        {
            blocks.Add(Convert.FromBase64String(rest[block.Base64Data].ToString()));
        }

        return blocks.Count > 0
            ? blocks
            : throw new KostoException(KostoError.InvalidInput, $"{Printable.Line(file)} is neither DER nor PEM.");
    }

    private static string? TryFind(string path, params string[] names) =>
        names.Select(name => Path.Combine(path, name)).FirstOrDefault(File.Exists);

    private static string Find(string path, params string[] names) =>
        TryFind(path, names) ?? throw new KostoException(
            KostoError.NotFound, $"{Printable.Line(path)} has no {string.Join(" or ", names.Take(2))}.", LayoutHint);
}
