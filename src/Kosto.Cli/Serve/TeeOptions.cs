using System.CommandLine;
using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Http;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.EnclaveHost;

namespace Kosto.Cli.Serve;

/// <summary>The options that choose a platform and the source of its collateral.</summary>
/// <param name="defaultInWords">The platform without <c>--tee</c>, for the help.</param>
internal sealed class TeeOptions(string defaultInWords)
{
    private readonly Option<string> _tee =
        ParsedOptions.Text("--tee", "KIND", $"simulated, sgx, tdx or snp. [default: {defaultInWords}]");
    private readonly Option<string> _pccs =
        ParsedOptions.Text("--pccs", "URL", "Fetch Intel's collateral from this PCCS. [default: Intel's service]");
    private readonly Option<string> _pccsCertificate = ParsedOptions.Text(
        "--pccs-cert", "FILE", "Accept the PCCS's own TLS certificate from this PEM file, even if it is self-signed.");
    private readonly Option<string> _kds =
        ParsedOptions.Text("--kds", "URL", "Fetch AMD's collateral from this mirror. [default: AMD's service]");

    public void AddTo(Command command) => Array.ForEach<Option>([_tee, _pccs, _pccsCertificate, _kds], command.Add);

    public TeeKind? Chosen(ParseResult parsed) => parsed.Read(_tee, ParseTee);

    public Func<EnclaveOptions, EnclaveOptions> ToEnclaves(ParseResult parsed, TeeKind tee)
    {
        var pccs = parsed.GetValue(_pccs) is { } intel ? Profile.ParseUrl(intel) : null;
        var kds = parsed.GetValue(_kds) is { } amd ? Profile.ParseUrl(amd) : null;
        if (parsed.Has(_pccsCertificate) && pccs is null)
        {
            throw UsageErrors.Usage("--pccs-cert is the certificate of a PCCS, and none is named.", "Add --pccs URL.");
        }

        var pinned = parsed.GetValue(_pccsCertificate) is { } file ? PemFile.Read(file).Certificates() : [];
        return options => options with
        {
            Tee = tee,
            Collateral = options.Collateral with
            {
                IntelUrl = pccs ?? options.Collateral.IntelUrl,
                AmdUrl = kds ?? options.Collateral.AmdUrl,
                PinnedCertificates = [.. pinned],
            },
        };
    }

    private static TeeKind ParseTee(string text) => Enum.GetValues<TeeKind>().Cast<TeeKind?>().FirstOrDefault(kind => Names.Of(kind.GetValueOrDefault()) == text)
        ?? throw new KostoException(
            KostoError.InvalidInput, $"'{text}' is not a platform.", "Write simulated, sgx, tdx or snp.");
}
