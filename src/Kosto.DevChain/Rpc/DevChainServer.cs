using System.Net;
using Kosto.Payments.Chain.Rpc;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting.Server.Features;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace Kosto.DevChain.Rpc;

/// <summary>
/// Serves a chain's JSON-RPC on the loopback interface. It is Kestrel without a host, which starts sooner and leaves
/// signals alone.
/// </summary>
internal sealed class DevChainServer : IAsyncDisposable
{
    public const int MaxRequestBytes = 1 << 20;

    private readonly KestrelServer _server;

    private DevChainServer(KestrelServer server)
    {
        _server = server;
        Url = new Uri(server.Features.GetRequiredFeature<IServerAddressesFeature>().Addresses.Single());
    }

    public Uri Url { get; }

    /// <param name="chain">What answers.</param>
    /// <param name="port">Zero for any free one.</param>
    /// <param name="cancellation">Stops the start.</param>
    public static async Task<DevChainServer> StartAsync(
        IJsonRpc chain, int port = 0, CancellationToken cancellation = default)
    {
        var options =
            new KestrelServerOptions { AddServerHeader = false, Limits = { MaxRequestBodySize = MaxRequestBytes } };
        options.Listen(IPAddress.Loopback, port);
        var transport =
            new SocketTransportFactory(Options.Create(new SocketTransportOptions()), NullLoggerFactory.Instance);
        var server = new KestrelServer(Options.Create(options), transport, NullLoggerFactory.Instance);
        try
        {
            await server.StartAsync(new RpcApplication(chain), cancellation);
            return new DevChainServer(server);
        }
        catch (Exception error) when (error is IOException or AddressInUseException or System.Net.Sockets.SocketException)
        {
            server.Dispose();
            throw new KostoException(
                KostoError.Conflict, $"The development chain cannot listen on port {port}: {error.GetBaseException().Message}.", "Choose another port.", error);
        }
    }

    public async ValueTask DisposeAsync()
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromSeconds(2));
        await _server.StopAsync(patience.Token);
        _server.Dispose();
    }
}
