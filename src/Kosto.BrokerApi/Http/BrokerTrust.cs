using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Kosto.BrokerApi.Http;

/// <summary>What a client or a node asks of the way to a broker.</summary>
/// <param name="CaFile">Authorities to trust besides the system's.</param>
/// <param name="InsecureHttp">Allows plain HTTP to another machine.</param>
internal sealed record BrokerTrust(string? CaFile = null, bool InsecureHttp = false)
{
    private const string ServerAuthentication = "1.3.6.1.5.5.7.3.1";

    /// <summary>
    /// Refuses plain HTTP to another machine. Jobs are encrypted and promises signed either way, but only TLS shows
    /// that the account in a broker's answer belongs to whoever owns the URL.
    /// </summary>
    public void Require(Uri url)
    {
        if (url.Scheme != Uri.UriSchemeHttps && !url.IsLoopback && !InsecureHttp)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{url} is plain HTTP to another machine, where anyone on the way could pose as the broker.",
                "Use its https:// URL. "
                + "On a network that you trust, pass --insecure-http to `channel open` or `node serve`.");
        }
    }

    public SocketsHttpHandler CreateHandler(Uri url)
    {
        Require(url);
        var handler = new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            UseCookies = false,
            UseProxy = !url.IsLoopback,
            ConnectTimeout = TimeSpan.FromSeconds(15),
        };
        if (CaFile is not null && url.Scheme == Uri.UriSchemeHttps)
        {
            var roots = PemFile.Read(CaFile).Certificates();
            handler.SslOptions.RemoteCertificateValidationCallback = (_, leaf, sent, errors) => errors switch
            {
                SslPolicyErrors.None => true,
                SslPolicyErrors.RemoteCertificateChainErrors => IsIssuedBy(roots, leaf, sent),
                _ => false,
            };
        }

        return handler;
    }

    private static bool IsIssuedBy(X509Certificate2Collection roots, X509Certificate? leaf, X509Chain? sent)
    {
        using var chain = new X509Chain();
        var policy = chain.ChainPolicy;
        policy.TrustMode = X509ChainTrustMode.CustomRootTrust;
        policy.RevocationMode = X509RevocationMode.NoCheck;
        policy.DisableCertificateDownloads = true;
        policy.CustomTrustStore.AddRange(roots);
        policy.ExtraStore.AddRange(sent?.ChainPolicy.ExtraStore ?? []);
        policy.ApplicationPolicy.Add(new Oid(ServerAuthentication));
        return leaf is X509Certificate2 certificate && chain.Build(certificate);
    }
}
