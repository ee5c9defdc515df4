using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Intel;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>
/// A quote's collateral from version 4 of Intel's Provisioning Certification Service, or from a PCCS, which has the
/// same paths.
/// </summary>
internal sealed class IntelSource(Quote quote, CollateralOptions options) : ICollateralSource
{
    private const string Hint = "Check that the address is that of Intel's PCS or of a PCCS.";

    private static readonly Uri IntelRootCrl = new("https://certificates.trustedservices.intel.com/IntelSGXRootCA.der");

    private readonly string _tee = Names.Of(quote.Claims.Kind);
    private readonly string _authority = quote.PckChain[1].CommonName.Contains("Platform", StringComparison.Ordinal)
        ? "platform"
        : "processor";

    public string Key => $"{_tee}-{quote.Platform.Fmspc}-{_authority}";

    public async Task<(Collateral Current, Collateral? Upcoming)> FetchAsync(
        VendorHttp http, Collateral? previous, CancellationToken cancellation)
    {
        var (tcb, identity) = await GetDocumentsAsync(http, "standard", cancellation);
        var pckCrlUrl = Url("sgx", $"pckcrl?ca={_authority}&encoding=der");
        var pckCrl = await http.GetAsync(pckCrlUrl, cancellation);
        var rootCrl = await http.GetAsync(
            options.IntelRootCrlUrl ?? (options.IntelUrl.Host == CollateralOptions.IntelPcs.Host ? IntelRootCrl : Url("sgx", "rootcacrl")), cancellation);

        Collateral With(Document tcb, Document identity) => new(Intel: new IntelCollateral
        {
            TcbInfo = tcb.Json,
            TcbInfoSignature = tcb.Signature,
            TcbInfoIssuerChain = tcb.Chain,
            QeIdentity = identity.Json,
            QeIdentitySignature = identity.Signature,
            QeIdentityIssuerChain = identity.Chain,
            RootCaCrl = DerOf(rootCrl.Body),
            PckCrl = DerOf(pckCrl.Body),
            PckCrlIssuerChain = ChainOf(pckCrl, pckCrlUrl, "SGX-PCK-CRL-Issuer-Chain"),
        });

        var current = With(tcb, identity);
        try
        {
            // Intel publishes new levels as "early" months before they become "standard".
            var (earlyTcb, earlyIdentity) = await GetDocumentsAsync(http.Impatient(), "early", cancellation);
            return (current, With(earlyTcb, earlyIdentity));
        }
        catch (KostoException)
        {
            return (current, null);
        }
    }

    // A PCCS answers in hex, and Intel in DER or PEM.
    private static byte[] DerOf(byte[] body)
    {
        var text = Encoding.Latin1.GetString(body).Trim();
        var der = new byte[text.Length / 2];
        return Hex.TryDecode(text, der) ? der : PemEncoding.TryFind(text, out var block) ? Convert.FromBase64String(text[block.Base64Data]) : body;
    }

    private static string ChainOf(VendorResponse response, Uri url, string header) =>
        response.Headers.TryGetValues(header, out var values)
            || response.Headers.TryGetValues($"SGX-{header}", out values)
            ? Uri.UnescapeDataString(values.First())
            : throw VendorHttp.Failure(KostoError.Unavailable, url, $"the answer has no {header} header", Hint);

    private static async Task<Document> GetDocumentAsync(
        VendorHttp http, Uri url, string field, string header, CancellationToken cancellation)
    {
        var response = await http.GetAsync(url, cancellation);
        try
        {
            // The signature covers the field's text as it was sent.
            using var body = JsonDocument.Parse(response.Body);
            var signature = Convert.FromHexString(body.RootElement.GetProperty("signature").GetString() ?? "");
            return new Document(
                body.RootElement.GetProperty(field).GetRawText(), signature, ChainOf(response, url, header));
        }
        catch (Exception error) when (error is JsonException or KeyNotFoundException or InvalidOperationException or FormatException)
        {
            throw VendorHttp.Failure(KostoError.Unavailable, url, $"the answer is not a signed {field}", Hint);
        }
    }

    private async Task<(Document Tcb, Document Identity)> GetDocumentsAsync(VendorHttp http, string update, CancellationToken cancellation) => (
        await GetDocumentAsync(
            http,
            Url(_tee, $"tcb?fmspc={quote.Platform.Fmspc}&update={update}"),
            "tcbInfo",
            "TCB-Info-Issuer-Chain",
            cancellation),
        await GetDocumentAsync(http, Url(_tee, $"qe/identity?update={update}"), "enclaveIdentity", "SGX-Enclave-Identity-Issuer-Chain", cancellation));

    // Operators copy a PCCS's address from sgx_default_qcnl.conf, where it ends in /sgx/certification/v4/.
    private Uri Url(string tee, string path) =>
        new(
            $"{options.IntelUrl.AbsoluteUri.Split(["/sgx/certification", "/tdx/certification"], StringSplitOptions.None)[0].TrimEnd('/')}/{tee}/certification/v4/{path}");

    private sealed record Document(string Json, byte[] Signature, string Chain);
}
