# nginx, which the tests start themselves on loopback.
if [ ! -x /usr/sbin/nginx ]; then
    apt_install nginx

    # The package starts a site on every address, which nothing here needs.
    nginx_as_root=()
    [ "$(id -u)" = 0 ] || nginx_as_root=(sudo)
    "${nginx_as_root[@]}" rm -f /etc/nginx/sites-enabled/default
    "${nginx_as_root[@]}" invoke-rc.d nginx stop >/dev/null 2>&1 || true
fi
export KOSTO_TEST_NGINX=/usr/sbin/nginx
