using System.Net.Security;
using System.Security.Authentication;
using System.Security.Cryptography.X509Certificates;
using Npgsql;

namespace Kosto.Storage.Remote.Postgres;

/// <summary>
/// What a URL asks of a server's TLS, by libpq's rules. The driver's own differ: it checks nothing under
/// <c>require</c>, and gives no reason for a refusal.
/// </summary>
/// <param name="RootFile">
/// The only authorities to trust. With it, every mode checks the certificate of a connection that uses TLS.
/// </param>
internal sealed record PostgresTls(SslMode Mode, string? RootFile, bool RequiresTls13)
{
    private const string SystemRoots = "system";

    public static PostgresTls Of(PostgresParameters parameters, bool allLocal)
    {
        var root = parameters.Text("sslrootcert") ?? parameters.DefaultFile("root.crt");
        var mode = parameters.Choice("sslmode", "disable", "allow", "prefer", "require", "verify-ca", "verify-full") switch
        {
            "disable" => SslMode.Disable,
            "allow" => SslMode.Allow,
            "prefer" => SslMode.Prefer,
            "require" => SslMode.Require,
            "verify-ca" => SslMode.VerifyCA,
            "verify-full" => SslMode.VerifyFull,

            // Whoever can pose as the database can make a broker sign anything, so a remote one must prove its name
            // unless the URL says otherwise.
            _ => allLocal && root != SystemRoots ? SslMode.Prefer : SslMode.VerifyFull,
        };

        // Anybody can get some certificate from a public authority, so only the name on it proves anything.
        if (root == SystemRoots && mode != SslMode.VerifyFull)
        {
            throw parameters.Invalid("sslmode", "verify-full, since sslrootcert is system");
        }

        if (root is null && mode == SslMode.VerifyCA)
        {
            throw PostgresErrors.InvalidAddress("has sslmode=verify-ca, and no sslrootcert that names the authority");
        }

        // A mode that promises nothing passes over a missing file, as libpq does.
        var usesRoot = root != SystemRoots && (mode >= SslMode.Require || File.Exists(root));
        var oldest = parameters.Choice("ssl_min_protocol_version", "TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3");
        return new PostgresTls(mode, usesRoot ? root : null, oldest == "TLSv1.3");
    }

    /// <summary>
    /// The mode to give the driver. None of these checks a certificate, which is left to <see cref="Configure"/>.
    /// </summary>
    public SslMode DriverMode(PostgresServer server) => Mode switch
    {
        _ when server.IsSocket => SslMode.Disable,
        SslMode.Disable or SslMode.Allow or SslMode.Prefer => Mode,
        _ => SslMode.Require,
    };

    /// <summary>Runs for each connection, so a renewed root file needs no restart.</summary>
    public void Configure(SslClientAuthenticationOptions options, PostgresServer server)
    {
        options.TargetHost = server.Name;
        if (RequiresTls13)
        {
#pragma warning disable CA5398 // The operator named this version.
            options.EnabledSslProtocols = SslProtocols.Tls13;
#pragma warning restore CA5398
        }

        if (RootFile is not null)
        {
            options.CertificateChainPolicy = TrustOnly(RootFile);
        }

        if (RootFile is not null || Mode == SslMode.VerifyFull)
        {
            options.RemoteCertificateValidationCallback = (_, _, chain, errors) =>
                Refusal(server, chain, errors) is { } refusal ? throw new AuthenticationException(refusal) : true;
        }
    }

    private static X509ChainPolicy TrustOnly(string rootFile)
    {
        var policy = new X509ChainPolicy { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck, DisableCertificateDownloads = true };
        policy.CustomTrustStore.ImportFromPemFile(rootFile);
        if (policy.CustomTrustStore.Count == 0)
        {
            // The file may hold one certificate in DER.
            policy.CustomTrustStore.Add(X509CertificateLoader.LoadCertificateFromFile(rootFile));
        }

        return policy;
    }

    private string? Refusal(PostgresServer server, X509Chain? chain, SslPolicyErrors errors)
    {
        if ((errors & ~SslPolicyErrors.RemoteCertificateNameMismatch) != SslPolicyErrors.None)
        {
            var reasons =
                string.Join(", ", (chain?.ChainStatus ?? []).Select(status => status.StatusInformation.Trim()));
            return $"the server's certificate does not verify against {RootFile ?? "the system's authorities"} ({reasons}).";
        }

        return Mode == SslMode.VerifyFull && errors != SslPolicyErrors.None
            ? $"the server's certificate is not for the name {server.Name}."
            : null;
    }
}
