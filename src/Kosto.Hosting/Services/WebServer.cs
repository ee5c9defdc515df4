using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Kosto.Hosting;

/// <summary>A bare Kestrel that reads no configuration from the environment and leaves signals to the command line.</summary>
internal static class WebServer
{
    /// <returns>Where it listens.</returns>
    public static async Task<Uri> StartAsync(Owned owned, IPEndPoint listen, Action<WebApplication> map, CancellationToken cancellation)
    {
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;
            kestrel.Listen(listen);
        });
        builder.Services.AddRoutingCore().AddSingleton<IHostLifetime, NoLifetime>();
        var app = owned.Keep(builder.Build());
        map(app);
        try
        {
            await app.StartAsync(cancellation);
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            throw new KostoException(KostoError.Conflict, $"Cannot listen on {listen}: {error.GetBaseException().Message}.", "Choose another port.", error);
        }

        // Every request can be repeated safely, so those that are still waiting are cut off.
        owned.Defer(async () => await app.StopAsync(new CancellationToken(canceled: true)));
        return new Uri(app.Urls.Single());
    }

    private sealed class NoLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
