using System.Text.Json;
using Kosto.Common.Text;
using Kosto.Server.Admin;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace Kosto.Server.Dashboard;

/// <summary>The page at the admin listener's root, and the snapshot that it asks for each second.</summary>
internal static class DashboardRoutes
{
    public const string SnapshotPath = "/dashboard/snapshot.json";

    /// <summary>
    /// Nothing inline and nothing from elsewhere. With no trusted type allowed, the browser refuses to parse any string
    /// as markup.
    /// </summary>
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        + "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

    private const string ResourcePrefix = "dashboard/";

    private static readonly Dictionary<string, string> MediaTypes = new()
    {
        [".html"] = "text/html",
        [".css"] = "text/css",
        [".js"] = "text/javascript",
        [".svg"] = "image/svg+xml",
        [".json"] = "application/json",
    };

    public static void Map(WebApplication app, ServedRoles served)
    {
        List<RoleReader> readers = [.. served.Broker is { } broker ? [new RoleReader(broker)] : Array.Empty<RoleReader>(), .. served.Nodes.Select(node => new RoleReader(node))];
        app.Lifetime.ApplicationStopped.Register(() => readers.ForEach(reader => reader.Dispose()));
        var clock = served.Hosts.First().Party.Clock;
        var snapshot = new SharedSnapshot(() => ReadAsync(readers, clock.GetUtcNow()), clock);
        Serve(app, SnapshotPath, SnapshotPath, snapshot.GetAsync);

        foreach (var name in typeof(DashboardRoutes).Assembly.GetManifestResourceNames().Where(name => name.StartsWith(ResourcePrefix, StringComparison.Ordinal)))
        {
            var content = Task.FromResult(ReadResource(name));
            Serve(app, name == $"{ResourcePrefix}index.html" ? "/" : $"/{name}", name, _ => content);
        }
    }

    private static async Task<byte[]> ReadAsync(List<RoleReader> readers, DateTimeOffset now)
    {
        var roles = await Task.WhenAll(readers.Select(reader => reader.ReadAsync(now, CancellationToken.None)));
        return JsonSerializer.SerializeToUtf8Bytes(new Snapshot(now.ToUnixTimeSeconds(), roles), KostoJson.Options);
    }

    private static byte[] ReadResource(string name)
    {
        using var bytes = new MemoryStream();
        using var resource = typeof(DashboardRoutes).Assembly.GetManifestResourceStream(name);
        resource?.CopyTo(bytes);
        return bytes.ToArray();
    }

    private static void Serve(
        WebApplication app, string path, string file, Func<CancellationToken, Task<byte[]>> read) =>
        app.MapMethods(path, [HttpMethods.Get, HttpMethods.Head], async http =>
        {
            var body = await read(http.RequestAborted);
            var headers = http.Response.Headers;
            headers.ContentType = $"{MediaTypes[Path.GetExtension(file)]}; charset=utf-8";
            headers.ContentLength = body.Length;
            headers.ContentSecurityPolicy = Policy;
            headers.XContentTypeOptions = "nosniff";
            headers.CacheControl = "no-store";
            headers["Cross-Origin-Resource-Policy"] = "same-origin";
            headers["Referrer-Policy"] = "no-referrer";
            await http.Response.Body.WriteAsync(body, http.RequestAborted);
        });
}
