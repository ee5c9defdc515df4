using System.Net.Security;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Kosto.BrokerApi.Http;
using Kosto.Core.Text;
using Microsoft.Extensions.Logging;

namespace Kosto.Server.Web;

/// <summary>A server's certificate and key, from PEM files that may be replaced while it runs.</summary>
internal sealed partial class TlsIdentity
{
    public static readonly TimeSpan CheckInterval = TimeSpan.FromSeconds(10);

    private readonly Lock _gate = new();
    private readonly TimeProvider _clock;
    private readonly ILogger _logger;
    private (PemFile Chain, PemFile Key) _files;
    private SslStreamCertificateContext _context;
    private string? _lastCause;
    private long _checkedAt;

    public TlsIdentity(string chainPath, string keyPath, TimeProvider clock, ILogger logger)
    {
        _clock = clock;
        _logger = logger;
        _checkedAt = clock.GetTimestamp();
        _files = (PemFile.Read(chainPath), PemFile.Read(keyPath));
        _context = Load(_files.Chain, _files.Key);
    }

    /// <summary>
    /// The newest pair that was whole. A renewal writes two files, and between them they do not match.
    /// </summary>
    public SslStreamCertificateContext Current()
    {
        lock (_gate)
        {
            if (_clock.GetElapsedTime(_checkedAt) >= CheckInterval)
            {
                _checkedAt = _clock.GetTimestamp();
                Reload();
            }

            return _context;
        }
    }

    public DateTimeOffset ExpiresAt() => Current().TargetCertificate.NotAfter;

    private static SslStreamCertificateContext Load(PemFile chain, PemFile key)
    {
        var issuers = chain.Certificates();
        issuers.RemoveAt(0);
        try
        {
            // Through PKCS #12, because Windows cannot serve with a key that is only in memory.
            using var pair = X509Certificate2.CreateFromPem(chain.Text, key.Text);
            var leaf = X509CertificateLoader.LoadPkcs12(pair.Export(X509ContentType.Pkcs12), password: null);
            return SslStreamCertificateContext.Create(leaf, issuers, offline: true);
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException or NotSupportedException)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"{Printable.Line(key.Path)} does not hold the key of the first certificate in {Printable.Line(chain.Path)}.",
                "Give an RSA or ECDSA key in PEM, without a password, and put the server's own certificate before its issuers.",
                error);
        }
    }

    [LoggerMessage(LogLevel.Information, "Serving a new TLS certificate, valid until {ExpiresAt:u}")]
    private static partial void LogRenewed(ILogger logger, DateTimeOffset expiresAt);

    [LoggerMessage(LogLevel.Warning, "Keeping the earlier TLS certificate: {Cause}")]
    private static partial void LogKept(ILogger logger, string cause);

    private void Reload()
    {
        try
        {
            var files = (Chain: PemFile.Read(_files.Chain.Path), Key: PemFile.Read(_files.Key.Path));
            if (files != _files)
            {
                _context = Load(files.Chain, files.Key);
                _files = files;
                _lastCause = null;
                LogRenewed(_logger, _context.TargetCertificate.NotAfter);
            }
        }
        catch (KostoException error)
        {
            if (error.Message != _lastCause)
            {
                LogKept(_logger, _lastCause = error.Message);
            }
        }
    }
}
