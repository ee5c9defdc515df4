using Amazon.Runtime;
using Amazon.S3;

namespace Kosto.Storage.Remote.S3;

/// <summary>
/// Makes a client that talks to the given endpoint and to nothing else. Left to itself, the SDK asks a cloud's metadata
/// address for keys and a region.
/// </summary>
internal static class S3Connection
{
    public static AmazonS3Client Create(S3Address address, Func<string, string?> environment)
    {
        var credentials = new S3Keys(environment);

        // Everything that the SDK would look up is given below. This, its only switch, holds even if a later version
        // looks up more.
        Environment.SetEnvironmentVariable("AWS_EC2_METADATA_DISABLED", "true");
        return new AmazonS3Client(credentials, new AmazonS3Config
        {
            ServiceURL = address.Endpoint.ToString(),
            AuthenticationRegion = address.Region,
            ForcePathStyle = true,
            DefaultConfigurationMode = DefaultConfigurationMode.Standard,
            HttpClientFactory = new DirectHttp(useProxy: !address.Endpoint.IsLoopback),
            MaxErrorRetry = 2,

            // Many compatible stores lack Amazon's trailing checksums. The signature covers each body's SHA-256 in any
            // case.
            RequestChecksumCalculation = RequestChecksumCalculation.WHEN_REQUIRED,
            ResponseChecksumValidation = ResponseChecksumValidation.WHEN_REQUIRED,
        });
    }

    /// <summary>
    /// The SDK's own client waits for ever. This one's limit lets a part of an upload go at 28 kB a second.
    /// </summary>
    private sealed class DirectHttp(bool useProxy) : HttpClientFactory
    {
        public override HttpClient CreateHttpClient(IClientConfig clientConfig) => new(new SocketsHttpHandler
        {
            UseProxy = useProxy,
            AllowAutoRedirect = false,
            ConnectTimeout = TimeSpan.FromSeconds(10),
            PooledConnectionLifetime = TimeSpan.FromMinutes(5),
        })
        {
            Timeout = TimeSpan.FromMinutes(10),
        };

        public override bool UseSDKHttpClientCaching(IClientConfig clientConfig) => true;

        public override bool DisposeHttpClientsAfterUse(IClientConfig clientConfig) => false;

        public override string GetConfigUniqueString(IClientConfig clientConfig) => $"kosto-{useProxy}";
    }
}
