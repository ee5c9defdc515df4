using System.Net;
using Kosto.Broker.Http;
using Microsoft.AspNetCore.Connections;

namespace Kosto.Server.Web;

/// <summary>
/// Keeps one address from taking every connection. One past its share is closed before its handshake.
/// </summary>
internal sealed class ConnectionGate(int perAddress)
{
    private readonly Dictionary<string, int> _open = [];

    public async Task AdmitAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        if (connection.RemoteEndPoint is not IPEndPoint { Address: var address } || IPAddress.IsLoopback(address))
        {
            await next(connection);
            return;
        }

        var site = Throttle.SiteOf(address);
        try
        {
            if (Change(site, 1) <= perAddress)
            {
                await next(connection);
            }
        }
        finally
        {
            Change(site, -1);
        }
    }

    private int Change(string site, int by)
    {
        lock (_open)
        {
            var count = _open[site] = _open.GetValueOrDefault(site) + by;
            if (count == 0)
            {
                _open.Remove(site);
            }

            return count;
        }
    }
}
