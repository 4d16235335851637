# docker compose up --detach --build, and then docker compose logs for the page's address.
services:
  meshtrack:
    build: .
    restart: unless-stopped
    ports:
      - "8600:8600"
    # To find radars by mDNS and use .local names, put this in place of the ports:
    # network_mode: host
    volumes:
      - data:/data
    # devices:
    #   - /dev/ttyUSB0
    init: true
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    stop_grace_period: 30s

volumes:
  data:
