using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Kosto.Market.Tests.Http;

/// <summary>The real nginx from KOSTO_TEST_NGINX, as one process on loopback. Without it, starting one skips the test.</summary>
internal sealed class Nginx(Process process, int port) : IDisposable
{
    public int Port => port;

    /// <param name="folder">Holds all that it writes.</param>
    /// <param name="site">Gives the contents of the <c>http</c> block for an address to listen on.</param>
    public static async Task<Nginx> StartAsync(TempFolder folder, Func<IPEndPoint, string> site)
    {
        var program = Checkout.Require("KOSTO_TEST_NGINX");
        var listen = FreeEndPoint();
        await File.WriteAllTextAsync(folder["nginx.conf"], $$"""
            daemon off;
            master_process off;
            pid nginx.pid;
            events {}
            http {
                access_log off;
                client_body_temp_path body;
                proxy_temp_path proxy;
                fastcgi_temp_path fastcgi;
                scgi_temp_path scgi;
                uwsgi_temp_path uwsgi;
                {{site(listen)}}
            }
            """);
        var process = Process.Start(program, ["-p", folder.Path, "-c", folder["nginx.conf"], "-e", folder["error.log"]]);

        // It writes its process id once it listens.
        await Poll.UntilAsync(() => process.HasExited || File.Exists(folder["nginx.pid"]));
        Assert.False(process.HasExited, await File.ReadAllTextAsync(folder["error.log"]));
        return new Nginx(process, listen.Port);
    }

    public void Dispose()
    {
        process.Kill();
        process.WaitForExit();
        process.Dispose();
    }

    private static IPEndPoint FreeEndPoint()
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        return (IPEndPoint)listener.LocalEndpoint;
    }
}
