using System.Security.Cryptography;
using Kosto.Attestation.Evidence;

namespace Kosto.Attestation.Pki;

internal static class PemChain
{
    public const int MaxChars = 64 << 10;

    private const string Label = "CERTIFICATE";

    // Intel's quoting library ends the chain in a quote with a NUL.
    private const string Filler = " \t\r\n\0";

    /// <summary>
    /// Reads exactly <paramref name="length"/> certificates, with nothing but white space around them.
    /// </summary>
    public static Certificate[] Parse(string pem, int length, string what)
    {
        EvidenceException.Require(
            pem.Length <= MaxChars, RejectReason.Malformed, $"{what} is longer than {MaxChars} characters");
        List<Certificate> chain = [];
        for (var rest = pem.AsSpan().Trim(Filler); !rest.IsEmpty;)
        {
            // PemEncoding wants white space after a block, which chains that were joined by hand may lack.
            const string Footer = $"-----END {Label}-----";
            var footerAt = rest.IndexOf(Footer, StringComparison.Ordinal);
            var end = footerAt >= 0 ? footerAt + Footer.Length : 0;
            var found = PemEncoding.TryFind(rest[..end], out var fields) && fields.Location.Start.Value == 0
                && rest[fields.Label] is Label;
            EvidenceException.Require(found, RejectReason.Malformed, $"{what} is not a list of PEM certificates");
            var base64 = rest[fields.Base64Data].ToString();
            chain.Add(
                Certificate.Parse(
                    EvidenceException.Parsing(what, () => Convert.FromBase64String(base64)), $"a certificate in {what}"));
            rest = rest[end..].TrimStart(Filler);
        }

        EvidenceException.Require(
            chain.Count == length, RejectReason.BadChain, $"{what} has {chain.Count} certificates, not {length}");
        return [.. chain];
    }

    public static string Write(params IEnumerable<byte[]> certificates) =>
        string.Concat(certificates.Select(der => PemEncoding.WriteString(Label, der) + "\n"));
}
